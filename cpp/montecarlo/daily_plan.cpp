#include "montecarlo/daily_plan.hpp"

#include <cmath>

#include "linear/factor.hpp"
#include "simd/lanes.hpp"

namespace stepdown {
namespace {

constexpr int kEvenNodes = 32;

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

void bridge_days(DailyPlan& plan) {
    const Timeline& timeline = plan.problem.timeline;
    const int stride = timeline.last_day() / kEvenNodes + 1;
    std::vector<double> node_times{0};
    std::vector<int> key_nodes;
    int last_node_day = 0;
    for (int day = 1; day <= timeline.last_day(); ++day) {
        const int event = plan.days[day].event;
        if (event < 0 && day - last_node_day < stride) continue;
        const int node = count(node_times);
        node_times.push_back(timeline.times[day]);
        if (day == timeline.last_day() || (event >= 0 && timeline.events[event].call))
            key_nodes.push_back(node);
        for (int d = last_node_day + 1; d <= day; ++d) {
            const auto step =
                bridge_step(timeline.times[d - 1], timeline.times[d], node_times[node]);
            plan.days[d].next_node = node;
            plan.days[d].pull = static_cast<float>(step.pull);
            plan.days[d].deviation = static_cast<float>(step.deviation);
        }
        last_node_day = day;
    }
    std::vector<double> weight(plan.root.columns());
    for (int i = 0; i < plan.root.rows(); ++i)
        for (int f = 0; f < plan.root.columns(); ++f)
            weight[f] += plan.root[i][f] * plan.root[i][f];
    plan.bridge = plan_bridge(node_times, key_nodes, weight, false);
}

}  // namespace

DailyPlan::DailyPlan(const Problem& source, bool sobol)
    : problem(source),
      root(cholesky(source.model.joint_correlation()).as<float>()),
      days(source.timeline.times.size()) {
    const Timeline& timeline = problem.timeline;
    for (int day = 1; day <= timeline.last_day(); ++day) {
        const double length = timeline.times[day] - timeline.times[day - 1];
        days[day].length = static_cast<float>(length);
        days[day].deviation = static_cast<float>(std::sqrt(length));
        if (const auto& cir = problem.model.cir)
            days[day].rate = cir->step(timeline.times[day - 1], timeline.times[day]);
        days[day].fixes = timeline.fixes_on(day);
    }
    for (int e = 0; e < count(timeline.events); ++e) days[timeline.events[e].day].event = e;
    for (const Barrier& barrier : timeline.barriers)
        barrier_noise.push_back(noise_on(barrier, problem));
    if (sobol) bridge_days(*this);
}

}  // namespace stepdown
