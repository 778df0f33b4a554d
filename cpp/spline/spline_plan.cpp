#include "spline/spline_plan.hpp"

#include <algorithm>
#include <ranges>

#include "linear/factor.hpp"
#include "spline/tune.hpp"

namespace stepdown {
namespace {

// Steps, in ticks, that shrink geometrically towards both ends of a span.
struct Pace {
    double longest;
    double growth;
    Range span{};

    [[nodiscard]] double at(double tick) const {
        return 1 /
               (1 / longest + 1 / (growth * (tick - span.low)) + 1 / (growth * (span.high - tick)));
    }
    // The integral of 1 / `at`.
    [[nodiscard]] double steps_until(double tick) const {
        const double after = std::isinf(span.low) ? 1 : tick - span.low;
        const double before = std::isinf(span.high) ? 1 : span.high - tick;
        return tick / longest + std::log(after / before) / growth;
    }
};

class LayerPlanner {
public:
    LayerPlanner(const LayeredProblem& layered, const Coverage& coverage, int layer,
                 double refinement)
        : layered_(layered),
          coverage_(coverage),
          timeline_(layered.problem.timeline),
          model_(layered.problem.model),
          ticks_(layered.ticks),
          layer_(layer),
          last_day_(layered.layers.all()[layer].last_day),
          refinement_(refinement),
          cuts_(cut_days(layered)) {}

    LayerPlan run() {
        for (const Stage& stage : stages()) {
            std::vector<Mesh>& meshes = plan_.meshes.emplace_back();
            for (int i = 0; i < layered_.assets; ++i)
                meshes.push_back(mesh_for(layered_, coverage_, layer_, i, stage, refinement_));
            int day = stage.first_day;
            for (int e = 0; e < count(timeline_.events); ++e) {
                const int next = timeline_.events[e].day;
                if (next > day && (next == stage.last_day ||
                                   (next < stage.last_day && layered_.concerns(e, layer_))))
                    add_leg(std::exchange(day, next), next, e, stage);
            }
            if (day < stage.last_day) add_leg(day, stage.last_day, -1, stage);
        }
        return std::move(plan_);
    }

private:
    // An event that comes soon gets a basis of its own, as narrow as the density still is. So do
    // the last weeks and days before an event, if values are read in them.
    [[nodiscard]] std::vector<Stage> stages() const {
        int longest = 0;
        for (int c = 1; c < count(cuts_); ++c)
            longest = std::max(longest, ticks_[cuts_[c]] - ticks_[cuts_[c - 1]]);
        const int first = coverage_.days.front();
        if (first >= last_day_) return {};
        std::vector<Stage> found{{first, last_day_}};
        const auto split = [&](int day) {
            if (day >= last_day_) return;
            found.back().last_day = day;
            found.push_back({day, last_day_});
        };
        for (int e = 0; e < count(timeline_.events); ++e) {
            const Event& event = timeline_.events[e];
            if (event.day <= first || !layered_.concerns(e, layer_)) continue;
            const int read = coverage_.latest(found.back().first_day, event.day);
            for (const int days : {28, 5}) {
                const auto day = static_cast<int>(
                    std::ranges::lower_bound(ticks_, ticks_[event.day] - days * kTicksADay) -
                    ticks_.begin());
                if (read >= day && ticks_[day] > ticks_[found.back().first_day] + days * kTicksADay)
                    split(day);
            }
            const int wait = ticks_[event.day] - ticks_[std::max(read, first)];
            if (wait <= longest * (event.calls.empty() ? tune(20, 0.2) : tune(21, 0.45)))
                split(event.day);
        }
        return found;
    }

    // Of the assets whose barrier lies within this stage's axes.
    [[nodiscard]] int watched_assets() const {
        int watched = 0;
        for (int i = 0; i < layered_.assets; ++i) {
            const Mesh& mesh = plan_.meshes.back()[i];
            const auto cuts = [&](Range kept) {
                return kept.low > mesh.ends.low || kept.high < mesh.ends.high;
            };
            watched += mesh.absorbs[0] || mesh.absorbs[1] ||
                       std::ranges::any_of(layered_.coordinates[layer_][i].closes, cuts);
        }
        return watched;
    }

    // The cross terms' series converges by the share of variance that the assets have in common,
    // whatever the period's length. Barriers and smiles add terms of their own.
    [[nodiscard]] double correlated_steps() const {
        const std::vector<double> variances = principal_components(model_.correlation).variance;
        const double least = count(variances) < layered_.assets ? 0.01 : variances.back();
        return std::pow((1 - least) / least, tune(23, 0.97));
    }

    [[nodiscard]] double steps_a_period() const {
        if (layered_.assets == 1 && model_.is_lognormal()) return refinement_ / 2;
        double steps = tune(22, 1.02) * correlated_steps();
        if (watched_assets() > 0 && layered_.assets > 1)
            steps = std::max(steps * tune(24, 1.4), tune(25, 1.9));
        if (!model_.is_lognormal()) steps = std::max(steps, tune(26, 1.4));
        return std::max(steps, tune(27, 0.9)) *
               (tune(35, 1) * std::pow(refinement_, tune(28, 1.75)));
    }

    [[nodiscard]] bool is_close(int day) const {
        return std::ranges::any_of(layered_.coordinates[layer_], [&](const Coordinate& each) {
            return each.close_at(ticks_[day]) >= 0;
        });
    }

    // Years until a first asset is likely to reach the layer's barrier.
    [[nodiscard]] double time_to_barrier() const {
        double least = Range().high;
        for (int i = 0; i < layered_.assets; ++i) {
            const Coordinate& coordinate = layered_.coordinates[layer_][i];
            const int day = layered_.first_day;
            const Range spots = coverage_.core[i];
            const double offset = coordinate.offset[day];
            const double vol = model_.vol_at(day + 1, i, model_.mean[day][i]);
            for (const Range kept :
                 {coordinate.alive, coordinate.closes.empty() ? Range() : coordinate.closes[0]})
                least = std::min(least, std::max(std::min(spots.low - offset - kept.low,
                                                          kept.high - spots.high + offset),
                                                 0.0) /
                                            vol);
        }
        return least * least;
    }

    void add_leg(int first, int last, int event, Stage stage) {
        const auto cut = std::ranges::upper_bound(cuts_, first);
        const int start = ticks_[layered_.first_day];
        const int period =
            std::min(ticks_[*cut] - ticks_[cut[-1]], 2 * (ticks_[stage.last_day] - start));
        const bool is_watched = watched_assets() > 0 && layered_.assets > 1;
        // The density starts sharper than any cut leaves it.
        const double steps = steps_a_period() * (first < cuts_[1] && !is_watched && layered_.assets > 1 ? tune(39, 1.9) : 1);
        Pace pace{.longest = period / steps,
                  .growth = tune(30, 2.0) / (tune(35, 1) * std::pow(refinement_, tune(28, 1.75))) /
                            std::pow(std::max(1.0, correlated_steps()), tune(36, 0.6))};
        double lead = model_.is_lognormal() ? Range().high : tune(31, 23) * kTicksADay;
        if (is_watched) {
            lead = std::min(lead,
                            tune(32, 0.5) * time_to_barrier() / kTick + tune(33, 0.5) * kTicksADay);
            pace.span.high =
                ticks_[last_day_] + tune(34, 0.12) * period / (refinement_ * refinement_);
        }
        pace.span.low = start - lead;

        SplineLeg leg{first, last, count(plan_.meshes) - 1, event, {}};
        const auto by_close = [&](int day) {
            return is_watched &&
                   pace.at(ticks_[day]) < (layered_.assets == 2 ? tune(37, 5) : tune(29, 3.5)) *
                                              refinement_ * refinement_ * kTicksADay;
        };
        for (int day = first + 1, from = first; day <= last; ++day) {
            if (day < last && !((by_close(day - 1) || by_close(day)) && is_close(day)) &&
                std::equal(model_.vol[day], model_.vol[day] + layered_.assets,
                           model_.vol[day + 1]) &&
                !std::ranges::binary_search(coverage_.days, day))
                continue;
            Pace own = pace;
            if (std::ranges::binary_search(coverage_.days, from))
                own.longest = std::min(own.longest, (ticks_[*cut] - ticks_[from]) / steps);
            divide(ticks_[from], ticks_[day], own, is_watched && day > from + 1, leg.steps);
            from = day;
        }
        plan_.work += work_of(leg);
        plan_.legs.push_back(std::move(leg));
    }

    // How far a tick lies from the middle of the gap between two closes, in which the cross terms
    // stand still. A step that samples them there has no bias from their jumps.
    [[nodiscard]] int off_centre(int tick) const {
        const auto next = std::ranges::lower_bound(ticks_, tick);
        return std::abs(2 * tick - *next - next[-1]);
    }

    [[nodiscard]] int between_closes(int from, int wanted, int end, bool is_last) const {
        int best = from;
        int least = std::numeric_limits<int>::max();
        const int midday = wanted / kTicksADay * kTicksADay + kTicksADay / 2;
        const int most = std::min((wanted - from) / (6 * kTicksADay) + 1, 4) * kTicksADay;
        for (int to = midday - most; to <= midday + most; to += kTicksADay) {
            if (to <= from || to >= end) continue;
            const int miss = off_centre(to) + 2 * off_centre((from + to) / 2) +
                             (is_last ? 2 * off_centre((to + end) / 2) : 0) +
                             std::abs(to - wanted) / 8;
            if (miss < least) std::tie(least, best) = std::pair(miss, to);
        }
        return best;
    }

    void divide(int start, int end, const Pace& pace, bool spans_closes,
                std::vector<SplineStep>& steps) const {
        const double total = pace.steps_until(end) - pace.steps_until(start);
        const int pieces = static_cast<int>(std::ceil(total - 0.05));
        int from = start;
        for (int piece = 1; piece < pieces; ++piece) {
            const double wanted = pace.steps_until(start) + total * piece / pieces;
            int to = *std::ranges::partition_point(
                         std::views::iota(from / 2, end / 2 + 1),
                         [&](int half) { return pace.steps_until(2 * half) < wanted; }) *
                     2;
            if (spans_closes) to = between_closes(from, to, end, piece + 1 == pieces);
            if (from < to && to < end) steps.push_back({std::exchange(from, to), to});
        }
        steps.push_back({from, end});
    }

    [[nodiscard]] double work_of(const SplineLeg& leg) const {
        double cells = 1;
        double sum = 0;
        double cubes = 0;
        for (const Mesh& mesh : plan_.meshes.back()) {
            const double size = count(mesh.middles);
            cells *= size;
            sum += size;
            cubes += size * size * size;
        }
        const double own =
            (model_.is_lognormal() ? 10 : 30) * (watched_assets() > 0 ? 2 : 1) * 2 * cubes;
        return count(leg.steps) * (own + 9.3 * cells * sum) + 20 * cubes + 6 * cells * sum;
    }

    const LayeredProblem& layered_;
    const Coverage& coverage_;
    const Timeline& timeline_;
    const Model& model_;
    const std::vector<int>& ticks_;
    int layer_;
    int last_day_;
    double refinement_;
    std::vector<int> cuts_;
    LayerPlan plan_;
};

}  // namespace

SplinePlan::SplinePlan(const LayeredProblem& layered, const Coverage& coverage, double fineness)
    : refinement(fineness) {
    for (int layer = 0; layer < count(layered.layers.all()); ++layer)
        layers.push_back(LayerPlanner(layered, coverage, layer, refinement).run());
}

double SplinePlan::work() const {
    double total = 0;
    for (const LayerPlan& layer : layers) total += layer.work;
    return total;
}

double SplinePlan::kept_values(const Coverage& coverage) const {
    double total = 0;
    for (const LayerPlan& layer : layers)
        for (const SplineLeg& leg : layer.legs) {
            auto values =
                static_cast<double>(std::ranges::lower_bound(coverage.days, leg.last_day) -
                                    std::ranges::lower_bound(coverage.days, leg.first_day));
            for (const Mesh& mesh : layer.meshes[leg.stage])
                values *= count(mesh.middles) + SplineAxis::kOrder - 1;
            total += values;
        }
    return total;
}

std::array<int, 3> SplinePlan::sizes() const {
    std::array<int, 3> most{};
    for (const LayerPlan& layer : layers)
        for (const std::vector<Mesh>& meshes : layer.meshes)
            for (int i = 0; i < count(meshes); ++i)
                most[i] = std::max(most[i], count(meshes[i].middles));
    return most;
}

bool can_share_plan(const LayeredProblem& planned, const LayeredProblem& other) {
    const Timeline& timeline = planned.problem.timeline;
    if (planned.assets != other.assets || planned.ticks != other.ticks ||
        planned.first_day > other.first_day || planned.layers.all() != other.layers.all() ||
        timeline.barriers != other.problem.timeline.barriers ||
        !std::ranges::equal(timeline.events, other.problem.timeline.events, {}, &Event::day,
                            &Event::day))
        return false;
    for (int layer = 0; layer < count(planned.layers.all()); ++layer)
        for (int e = 0; e < count(timeline.events); ++e)
            if (other.concerns(e, layer) && !planned.concerns(e, layer)) return false;
    return true;
}

}  // namespace stepdown
