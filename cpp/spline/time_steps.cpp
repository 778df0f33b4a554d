#include "spline/time_steps.hpp"

#include <algorithm>
#include <ranges>

#include "linear/factor.hpp"

namespace stepdown {
namespace {

// Tuned with the figures in meshing.cpp. Steps a period, and factors on the correlation's own.
constexpr double kSmileSteps = 1.4, kBarrierSteps = 1.9, kBendSteps = 30;
constexpr double kBarrierFactor = 1.4, kFirstFactor = 1.9;
// Steps grow as this power of the refinement, since their error falls more slowly than the cells'.
constexpr double kPower = 1.75;
constexpr double kSmileLead = 23 * kTicksADay;  // over which a smile changes fastest
constexpr int kLastWeeks = 42 * kTicksADay;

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

class Divider {
public:
    Divider(const LayeredProblem& layered, const Coverage& coverage, int layer, bool is_watched,
            double refinement)
        : layered_(layered),
          coverage_(coverage),
          model_(layered.problem.model),
          ticks_(layered.ticks),
          layer_(layer),
          last_day_(layered.layers.all()[layer].last_day),
          is_watched_(is_watched),
          refinement_(refinement),
          cuts_(cut_days(layered, coverage.days.front())),
          correlated_steps_(correlated_steps()) {}

    [[nodiscard]] std::vector<SplineStep> run(Stage stage, int first, int last) const {
        const auto cut = std::ranges::upper_bound(cuts_, first);
        const int start = ticks_[cuts_[0]];
        const int period =
            std::min(ticks_[*cut] - ticks_[cut[-1]], 2 * (ticks_[stage.last_day] - start));
        const bool is_singular = is_watched_ && layered_.assets > 1;
        const double count = steps_a_period(cut[-1], *cut);
        Pace pace{.longest = period / count,
                  .growth = 2 / std::pow(refinement_, kPower) /
                            std::pow(std::max(1.0, correlated_steps_), 0.6)};
        double lead = model_.is_lognormal() ? Range().high : kSmileLead;
        int decisive = 0;  // ticks in which each close counts, since a barrier is at hand
        if (is_singular) {
            const double wait = time_to_barrier() / kTick;
            lead = std::min(lead, (wait + kTicksADay) / 2);
            if (ticks_[last_day_] - start < kLastWeeks && wait < kLastWeeks) decisive = kLastWeeks;
            pace.span.high = ticks_[last_day_] + period / (8 * refinement_ * refinement_);
        }
        pace.span.low = start - lead;

        const double few_days = (layered_.assets == 2 ? 5 : 3.5) * refinement_ * refinement_;
        const auto by_close = [&](int day) {
            return is_singular &&
                   (ticks_[day] - start < decisive || pace.at(ticks_[day]) < few_days * kTicksADay);
        };
        const auto is_read = [&](int day) {
            return std::ranges::binary_search(coverage_.days, day);
        };
        const bool is_whole =
            !by_close(first) && !by_close(last) && coverage_.days.back() <= first &&
            coverage_.breaks.empty() &&
            std::ranges::all_of(layered_.coordinates[layer_], &Coordinate::is_steady);
        std::vector<SplineStep> steps;
        for (int day = is_whole ? last : first + 1, from = first; day <= last; ++day) {
            if (day < last && !((by_close(day - 1) || by_close(day)) && is_close(day)) &&
                !is_read(day) && !std::ranges::binary_search(coverage_.breaks, day) &&
                std::equal(model_.vol[day], model_.vol[day] + layered_.assets, model_.vol[day + 1]))
                continue;
            Pace own = pace;
            if (is_read(from))
                own.longest = std::min(own.longest, (ticks_[*cut] - ticks_[from]) / count);
            divide(ticks_[from], ticks_[day], own, is_singular && day > from + 1, steps);
            from = day;
        }
        return steps;
    }

private:
    // The cross terms' series converges by the share of variance that the assets have in common,
    // whatever the period's length.
    [[nodiscard]] double correlated_steps() const {
        const std::vector<double> variances = principal_components(model_.correlation).variance;
        const double least = count(variances) < layered_.assets ? 0.01 : variances.back();
        return std::pow((1 - least) / least, 0.97);
    }

    // How far a mean strays from a straight line between two days, in deviations. At a barrier it
    // matters when the drift comes.
    [[nodiscard]] double bend(int first, int last) const {
        constexpr int kSamples = 6;
        double most = 0;
        for (int i = 0; i < layered_.assets; ++i) {
            const std::vector<double>& mean = layered_.coordinates[layer_][i].drifted;
            const double slope = (mean[last] - mean[first]) / (ticks_[last] - ticks_[first]);
            const double deviation =
                std::sqrt(layered_.variance[last][i] - layered_.variance[first][i]);
            for (int s = 1; s < kSamples; ++s) {
                const int day = first + (last - first) * s / kSamples;
                const double chord = mean[first] + slope * (ticks_[day] - ticks_[first]);
                most = std::max(most, std::abs(mean[day] - chord) / deviation);
            }
        }
        return most;
    }

    [[nodiscard]] double steps_a_period(int first, int last) const {
        double steps = model_.is_lognormal() ? 0.5 : kSmileSteps;
        if (is_watched_)
            steps = std::max(steps, kBendSteps * std::sqrt(bend(first, std::min(last, last_day_))));
        if (layered_.assets == 1) return steps * std::pow(refinement_, 1.2);
        // The density starts sharper than any cut leaves it.
        const double factor = is_watched_ ? kBarrierFactor : first == cuts_[0] ? kFirstFactor : 1;
        steps = std::max(
            {steps, factor * std::max(correlated_steps_, 0.9), is_watched_ ? kBarrierSteps : 0});
        return steps * std::pow(refinement_, kPower);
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
            const int day = cuts_[0];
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

    const LayeredProblem& layered_;
    const Coverage& coverage_;
    const Model& model_;
    const std::vector<int>& ticks_;
    int layer_;
    int last_day_;
    bool is_watched_;
    double refinement_;
    std::vector<int> cuts_;
    double correlated_steps_;
};

}  // namespace

std::vector<SplineStep> time_steps(const LayeredProblem& layered, const Coverage& coverage,
                                   int layer, Stage stage, int first, int last, bool is_watched,
                                   double refinement) {
    return Divider(layered, coverage, layer, is_watched, refinement).run(stage, first, last);
}

}  // namespace stepdown
