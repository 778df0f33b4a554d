#include "grid/grid_plan.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

namespace stepdown {
namespace {

constexpr double kDay = 1.0 / 365;
// The coarsest spacing under a daily barrier, in deviations of a day. Beyond it the error no longer
// falls evenly, because one day's diffusion is not resolved.
constexpr double kDailySpacing = 1.1;
// Crank-Nicolson steps for each node that a leg's deviation spans.
constexpr double kStepsPerNode = 0.8;

Move move_over(const Problem& problem, int first_day, int last_day) {
    const Model& model = problem.model;
    const Timeline& timeline = problem.timeline;
    Move move;
    for (int day = first_day + 1; day <= last_day; ++day) {
        const double length = timeline.times[day] - timeline.times[day - 1];
        const double* vol = model.vol[day];
        for (int i = 0; i < timeline.assets; ++i) move.variance[i] += vol[i] * vol[i] * length;
        if (timeline.assets == 2)
            move.covariance += model.correlation[0][1] * vol[0] * vol[1] * length;
    }
    for (int i = 0; i < timeline.assets; ++i) {
        move.drift[i] = model.mean[last_day][i] - model.mean[first_day][i];
        move.middle[i] = model.mean[first_day][i] + move.drift[i] / 2;
    }
    move.length = timeline.times[last_day] - timeline.times[first_day];
    move.last_day = last_day;
    return move;
}

// How many times the typical volatility the local one gets, at the ends of an axis's core.
double excess(const GridPlan& plan, int asset, int day) {
    constexpr double kMost = 4;
    const Model& model = plan.problem.model;
    if (model.local_vol(asset) == nullptr || model.vol[day][asset] == 0) return 1;
    const AxisShape& shape = plan.shapes[asset];
    const double most = std::max(model.vol_at(day, asset, shape.core_low),
                                 model.vol_at(day, asset, shape.core_high));
    return std::clamp(most / model.vol[day][asset], 1.0, kMost);
}

bool has_barrier(const Timeline& timeline, std::uint32_t barriers, bool continuous) {
    for (; barriers != 0; barriers &= barriers - 1)
        if (timeline.barriers[std::countr_zero(barriers)].continuous == continuous) return true;
    return false;
}

class AxisPlanner {
public:
    AxisPlanner(const Problem& problem, int asset)
        : problem_(problem),
          timeline_(problem.timeline),
          asset_(asset),
          deviation_(std::sqrt(move_over(problem, 0, timeline_.last_day()).variance[asset])),
          spot_(problem.model.mean[0][asset]) {
        require(deviation_ > 0, "a lattice needs volatility");
    }

    AxisShape run(GridScheme scheme) {
        span();
        for (const Event& event : timeline_.events) {
            for (const CallTier& tier : event.calls)
                if (tier.level) resolve(*tier.level, event.day);
            for (const CouponTier& tier : event.coupons)
                if (tier.level) resolve(*tier.level, event.day);
        }
        for (const auto& pieces : timeline_.redemption)
            for (int p = 1; p < count(pieces); ++p) resolve(pieces[p].level, timeline_.last_day());
        const double daily = kDailySpacing * least_vol(std::exp(spot_)) * std::sqrt(kDay);
        // Correlation narrows the density across one diagonal.
        const double rho = timeline_.assets == 2 ? problem_.model.correlation[0][1] : 0;
        const double narrowing = std::clamp(1.2 * std::sqrt(1 - rho * rho), 0.4, 1.0);
        double spacing = narrowing * deviation_ / 12;
        for (int e = 0, day = 0; e < count(timeline_.events); day = timeline_.events[e++].day) {
            const Move move = move_over(problem_, day, timeline_.events[e].day);
            spacing = std::min(spacing,
                               std::max(daily, narrowing * std::sqrt(move.variance[asset_]) / 4));
        }
        for (const Barrier& barrier : timeline_.barriers)
            if (resolve(barrier.level, barrier.last_day) && !barrier.continuous)
                spacing =
                    std::min(spacing, kDailySpacing * least_vol(barrier.level) * std::sqrt(kDay));
        shape_.spacing = spacing;
        shape_.core_low -= 2 * shape_.spacing;
        shape_.core_high += 2 * shape_.spacing;
        shape_.stretch = std::max(0.2 * deviation_, 4 * shape_.spacing);
        if (scheme == GridScheme::tree) {
            shape_.spacing = least_vol(1) * std::sqrt(2 * kDay);
            shape_.stretch = 1e9;
        }
        place_continuous_barriers(scheme);
        return shape_;
    }

private:
    void span() {
        shape_.anchor = shape_.core_low = shape_.core_high = shape_.low = shape_.high = spot_;
        for (int day = 1; day <= timeline_.last_day(); ++day) {
            shape_.low = std::min(shape_.low, problem_.model.mean[day][asset_]);
            shape_.high = std::max(shape_.high, problem_.model.mean[day][asset_]);
        }
        const double half_width = 5.5 * deviation_;
        double down = half_width;
        double up = half_width;
        if (const LocalVol* local = problem_.model.local_vol(asset_)) {
            down = std::max(down, -local->quantile(-5.5, timeline_.times));
            up = std::max(up, local->quantile(5.5, timeline_.times));
        }
        shape_.low -= down;
        shape_.high += up + deviation_ * deviation_;  // payoffs that grow weigh the upper tail
    }

    // Extends the core over a level, if paths can reach it.
    bool resolve(double level, int day) {
        const double x = problem_.model.log_level(level, day, asset_);
        if (x <= shape_.low || x >= shape_.high) return false;
        shape_.core_low = std::min(shape_.core_low, x);
        shape_.core_high = std::max(shape_.core_high, x);
        return true;
    }

    [[nodiscard]] double least_vol(double level) const {
        const double x = std::log(level);
        double least = HUGE_VAL;
        for (int day = 1; day <= timeline_.last_day(); ++day)
            if (const double vol = problem_.model.vol_at(day, asset_, x); vol > 0)
                least = std::min(least, vol);
        return least;
    }

    void place_continuous_barriers(GridScheme scheme) {
        int placed = 0;
        for (const Barrier& barrier : timeline_.barriers) {
            if (!barrier.continuous || !resolve(barrier.level, 0)) continue;
            const double x = problem_.model.log_level(barrier.level, 0, asset_);
            const double gap = std::abs(x - shape_.anchor);
            require(placed < (scheme == GridScheme::tree ? 1 : 2), "too many continuous barriers");
            if (placed++ == 0) {
                shape_.anchor = x;
            } else if (gap > 0) {
                shape_.spacing = gap / std::max(6.0, std::ceil(gap / shape_.spacing));
            }
        }
    }

    const Problem& problem_;
    const Timeline& timeline_;
    int asset_;
    double deviation_;
    double spot_;
    AxisShape shape_;
};

int coarse_steps(const GridPlan& plan, const Move& move) {
    double stiffness = 0;  // variance over spacing squared
    for (int i = 0; i < count(plan.shapes); ++i)
        stiffness = std::max(
            stiffness, move.variance[i] *
                           std::pow(excess(plan, i, move.last_day) / plan.shapes[i].spacing, 2));
    switch (plan.scheme) {
        case GridScheme::tree: return static_cast<int>(std::lround(2 * stiffness));
        case GridScheme::crank_nicolson:
            return static_cast<int>(std::ceil(kStepsPerNode * std::sqrt(stiffness)));
        default: return static_cast<int>(std::ceil(2 * stiffness));
    }
}

// Whether the step after `day` has the volatility and drift of the step before it.
bool steady(const Problem& problem, int day) {
    const std::vector<double>& times = problem.timeline.times;
    const Matrix& mean = problem.model.mean;
    for (int i = 0; i < problem.timeline.assets; ++i) {
        const double before = (mean[day][i] - mean[day - 1][i]) / (times[day] - times[day - 1]);
        const double after = (mean[day + 1][i] - mean[day][i]) / (times[day + 1] - times[day]);
        if (std::abs(after - before) > 1e-9) return false;
    }
    return !problem.model.breaks_on(day);
}

// One asset affords the fuller damping that also keeps each day's barrier from ringing.
int damped_steps(const Timeline& timeline, bool at_event) {
    return (at_event ? 1 : 0) + (timeline.assets == 1 ? 1 : 0);
}

std::vector<Leg> plan_legs(const GridPlan& plan, const Layer& layer) {
    const Timeline& timeline = plan.problem.timeline;
    const bool daily = has_barrier(timeline, layer.barriers, false);
    // Without a barrier only the totals of variance and drift matter, not when they came.
    const bool timed =
        has_barrier(timeline, layer.barriers, true) || !plan.problem.model.is_lognormal();
    std::vector<Leg> legs;
    for (int day = 1, first = 0, event = 0; day <= layer.last_day; ++day) {
        const bool is_event = timeline.events[event].day == day;
        if (!is_event && !daily && (!timed || steady(plan.problem, day))) continue;
        const Move move = move_over(plan.problem, first, day);
        const bool after_event =
            first == 0 || (event > 0 && timeline.events[event - 1].day == first);
        const int steps = coarse_steps(plan, move);
        legs.push_back(
            {.first_day = first,
             .last_day = day,
             .move = move,
             .steps = steps,
             .damped = std::min(steps, damped_steps(timeline, after_event || is_event))});
        first = day;
        event += is_event ? 1 : 0;
    }
    return legs;
}

}  // namespace

GridPlan::GridPlan(const Problem& source, GridScheme how)
    : problem(source), scheme(how), layers(source.timeline) {
    const Timeline& timeline = problem.timeline;
    require(timeline.assets <= (scheme == GridScheme::crank_nicolson ? 2 : 1),
            "too many assets for this lattice");
    require(problem.model.is_lognormal() || scheme == GridScheme::crank_nicolson,
            "local volatility needs Crank-Nicolson steps");
    for (int e = 0; e < count(timeline.events); ++e) transfers.push_back(layers.transfers(e));
    for (int i = 0; i < timeline.assets; ++i) {
        shapes.push_back(AxisPlanner(problem, i).run(scheme));
        for (int day = 1, last_close = 0; day <= timeline.last_day(); ++day) {
            const Matrix& escrow = problem.model.escrow;
            if (escrow[day][i] > escrow[most_escrow_day[i]][i]) most_escrow_day[i] = day;
            if (timeline.open[day][i] == 0) continue;
            const Move move = move_over(problem, last_close, day);
            close_margin[i] =
                std::max(close_margin[i], 5 * excess(*this, i, day) * std::sqrt(move.variance[i]) +
                                              std::abs(move.drift[i]));
            last_close = day;
        }
    }
    for (const Layer& layer : layers.all()) legs.push_back(plan_legs(*this, layer));
}

std::array<Axis, 2> GridPlan::axes(int refinement) const {
    return {Axis(shapes[0], refinement), count(shapes) > 1 ? Axis(shapes[1], refinement) : Axis()};
}

Window GridPlan::window(const Layer& layer, int asset, const Axis& axis) const {
    Window result{.first = 1, .last = axis.size()};
    if (asset >= count(shapes)) return result;
    for (std::uint32_t left = layer.barriers; left != 0; left &= left - 1) {
        const Barrier& barrier = problem.timeline.barriers[std::countr_zero(left)];
        // Outside its window a barrier bounds nothing.
        if (barrier.first_day > problem.model.strike_day || barrier.last_day < layer.last_day)
            continue;
        const double outward = barrier.below ? -1 : 1;
        double edge = problem.model.log_level(barrier.level, 0, asset);
        if (!barrier.continuous) {
            edge = outward * problem.model.mean[0][asset];
            for (const int day : {most_escrow_day[asset], problem.timeline.last_day()})
                edge = std::max(edge, outward * problem.model.log_level(barrier.level, day, asset));
            edge = outward * (edge + close_margin[asset]);
        }
        const auto node = static_cast<int>(std::lround(axis.position(edge)));
        if (barrier.below) result.first = std::max(result.first, node + 1);
        if (!barrier.below) result.last = std::min(result.last, node - 1);
    }
    return result;
}

int GridPlan::steps(const Leg& leg, int refinement) const {
    return leg.steps * refinement * (scheme == GridScheme::crank_nicolson ? 1 : refinement);
}

double GridPlan::work(int refinement) const {
    const std::array<Axis, 2> nodes = axes(refinement);
    double total = 0;
    for (int l = 0; l < count(legs); ++l) {
        double area = 1;
        for (int i = 0; i < 2; ++i)
            area *= std::max(0, window(layers.all()[l], i, nodes[i]).size());
        for (const Leg& leg : legs[l]) total += area * steps(leg, refinement);
    }
    return total;
}

}  // namespace stepdown
