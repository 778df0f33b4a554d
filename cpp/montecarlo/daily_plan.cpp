#include "montecarlo/daily_plan.hpp"

#include <algorithm>
#include <cmath>

#include "linear/factor.hpp"
#include "montecarlo/preintegration.hpp"
#include "simd/lanes.hpp"

namespace stepdown {
namespace {

constexpr int kEvenNodes = 32;
// What a process's own factor matters, beside an asset's 1, in ranking Sobol coordinates.
constexpr double kOwnFactorWeight = 0.15;

Table<float> noise_on(const Barrier& barrier, const Problem& problem) {
    const Timeline& timeline = problem.timeline;
    const Matrix exact = problem.model.noise_at(barrier.level, 0, timeline.last_day());
    const double outward = barrier.below ? -1 : 1;
    Table<float> noise(exact.rows(), exact.columns());
    for (int day = 0; day < exact.rows(); ++day)
        for (int i = 0; i < timeline.assets; ++i) {
            const bool watched = barrier.continuous || timeline.open[day][i] != 0;
            noise[day][i] =
                static_cast<float>(exact[day][i] + outward * (watched ? kOnLevel : kFar));
        }
    return noise;
}

// Whether the model or the contract needs every path on this day.
bool must_stop(const Problem& problem, int day) {
    const Timeline& timeline = problem.timeline;
    const Model& model = problem.model;
    const auto turns = [&](const Barrier& barrier) {
        return day == barrier.first_day || day == barrier.last_day ||
               (barrier.continuous && day < barrier.last_day);
    };
    return day == model.strike_day || timeline.fixes_on(day) || model.breaks_on(day) ||
           std::ranges::any_of(timeline.barriers, turns);
}

void plan_stops(DailyPlan& plan, double longest_stride) {
    const Timeline& timeline = plan.problem.timeline;
    plan.stops.emplace_back();
    for (int day = 1, event = 0; day <= timeline.last_day(); ++day) {
        const int last = plan.stops.back().day;
        const bool is_event = timeline.events[event].day == day;
        if (!is_event && timeline.times[day + 1] - timeline.times[last] <= longest_stride &&
            !must_stop(plan.problem, day))
            continue;
        DailyPlan::Stop stop{
            .day = day, .event = is_event ? event++ : -1, .fixes = timeline.fixes_on(day)};
        for (int b = 0; b < count(timeline.barriers); ++b)
            if (day > timeline.barriers[b].first_day && day <= timeline.barriers[b].last_day)
                stop.barriers |= 1U << b;
        stop.bridged = stop.barriers != 0 && day > last + 1;
        for (int d = last + 1; d < day; ++d) {
            const BridgeStep step =
                bridge_step(timeline.times[d - 1], timeline.times[d], timeline.times[day]);
            plan.inside[d] = {.kept = static_cast<float>(1 - step.pull),
                              .deviation = static_cast<float>(step.deviation)};
        }
        plan.stops.push_back(stop);
    }
}

Table<float> nearest_inside(const DailyPlan& plan, const Barrier& barrier,
                            const Table<float>& noise) {
    Table<float> nearest(count(plan.stops), noise.columns(), barrier.below ? -kFar : kFar);
    for (int s = 1; s < count(plan.stops); ++s)
        for (int day = plan.stops[s - 1].day + 1; day < plan.stops[s].day; ++day)
            for (int i = 0; i < noise.columns(); ++i)
                nearest[s][i] = barrier.below ? std::max(nearest[s][i], noise[day][i])
                                              : std::min(nearest[s][i], noise[day][i]);
    return nearest;
}

void cut_steps(DailyPlan& plan, double longest_step) {
    const std::vector<double>& times = plan.problem.timeline.times;
    for (int s = 1; s < count(plan.stops); ++s) {
        DailyPlan::Stop& stop = plan.stops[s];
        const double start = times[plan.stops[s - 1].day];
        const double length = times[stop.day] - start;
        const int parts = std::max(1, static_cast<int>(std::ceil(length / longest_step - 1e-6)));
        stop.first_step = count(plan.steps);
        stop.end_step = stop.first_step + parts;
        for (int part = 0; part < parts; ++part) {
            DailyPlan::Step& step = plan.steps.emplace_back();
            step.start = start + length * part / parts;
            step.end = part + 1 == parts ? times[stop.day] : step.start + length / parts;
            step.length = static_cast<float>(length / parts);
            step.deviation = static_cast<float>(std::sqrt(length / parts));
        }
    }
}

void plan_processes(DailyPlan& plan, std::vector<double>& factor_weight) {
    const Model& model = plan.problem.model;
    std::vector<TimeStep> steps;
    steps.reserve(plan.steps.size());
    for (const DailyPlan::Step& step : plan.steps)
        steps.push_back(model.time_step(plan.problem.timeline.times, step.start, step.end));
    plan.rate = Rates::plan(model.rate.dynamics, steps);
    for (const Process& process : model.processes) {
        const Needs needs = Processes::needs(process);
        plan.assets.push_back({.process = Processes::plan(process, steps),
                               .needs = needs,
                               .first_row = plan.process_rows,
                               .first_factor = count(factor_weight)});
        plan.process_rows += needs.rows;
        plan.jumping += needs.word_pairs > 0 ? 1 : 0;
        plan.word_pairs = std::max(plan.word_pairs, needs.word_pairs);
        factor_weight.insert(factor_weight.end(), needs.factors, kOwnFactorWeight);
    }
}

void bridge_days(DailyPlan& plan, const std::vector<double>& factor_weight) {
    const Timeline& timeline = plan.problem.timeline;
    const int gap = count(plan.stops) / kEvenNodes + 1;
    std::vector<double> node_times{0};
    std::vector<int> key_nodes;
    for (int at = 1, last_node_at = 0; at < count(plan.stops); ++at) {
        const DailyPlan::Stop& stop = plan.stops[at];
        if (stop.event < 0 && at - last_node_at < gap) continue;
        const int node = count(node_times);
        node_times.push_back(timeline.times[stop.day]);
        if (stop.day == timeline.last_day() ||
            (stop.event >= 0 && timeline.events[stop.event].key_date))
            key_nodes.push_back(node);
        for (int s = plan.stops[last_node_at].end_step; s < stop.end_step; ++s) {
            DailyPlan::Step& step = plan.steps[s];
            const BridgeStep bridged = bridge_step(step.start, step.end, node_times[node]);
            step.next_node = node;
            step.pull = static_cast<float>(bridged.pull);
            step.deviation = static_cast<float>(bridged.deviation);
        }
        last_node_at = at;
    }
    plan.bridge = plan_bridge(node_times, key_nodes, factor_weight, false);
}

}  // namespace

DailyPlan::DailyPlan(const Problem& source, const Simulation& settings, bool common_numbers)
    : problem(source), inside(source.timeline.times.size()) {
    const Matrix correlation = problem.model.joint_correlation();
    // Sobol's best coordinates should go to the factor that moves every asset.
    AssetFactors roots = factor_assets(correlation, true, common_numbers);
    if (!settings.sobol) roots.loading = cholesky(correlation);
    root = roots.loading.as<float>();
    roots.weight.resize(root.columns());
    plan_stops(*this, settings.daily ? 0 : settings.longest_stride);
    cut_steps(*this, settings.longest_step);
    plan_processes(*this, roots.weight);
    factors = count(roots.weight);
    for (const Barrier& barrier : problem.timeline.barriers) {
        barrier_noise.push_back(noise_on(barrier, problem));
        nearest_noise.push_back(nearest_inside(*this, barrier, barrier_noise.back()));
    }
    if (settings.sobol) bridge_days(*this, roots.weight);
}

}  // namespace stepdown
