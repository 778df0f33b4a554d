#include "random/bridge.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "linear/factor.hpp"

namespace stepdown {
namespace {

// Principal components cost the square of this per path; a bridge is nearly as good beyond it.
constexpr int kMostSkeletonDates = 12;

std::vector<int> thin(const std::vector<int>& nodes) {
    const int stride = (count(nodes) + kMostSkeletonDates - 1) / kMostSkeletonDates;
    std::vector<int> kept;
    for (int i = (count(nodes) - 1) % stride; i < count(nodes); i += stride)
        kept.push_back(nodes[i]);
    return kept;
}

// Early dates weigh more than their variance says, since most notes are called on them.
Components time_components(const std::vector<double>& times, const std::vector<int>& skeleton) {
    const int size = count(skeleton);
    std::vector<double> weight(size);
    for (int s = 0; s < size; ++s) weight[s] = 1 / (s + 1.0);
    Matrix covariance(size, size);
    for (int s = 0; s < size; ++s)
        for (int r = 0; r < size; ++r)
            covariance[s][r] = weight[s] * weight[r] * times[skeleton[std::min(s, r)]];
    Components components = principal_components(covariance);
    for (int s = 0; s < size; ++s)
        for (int c = 0; c < count(components.variance); ++c) components.loading[s][c] /= weight[s];
    return components;
}

void rank_coordinates(BridgePlan& plan, const std::vector<double>& factor_weight,
                      const std::vector<double>& variance, bool omit_first) {
    std::vector<std::pair<int, int>> order;
    for (int f = 0; f < plan.factors; ++f)
        for (int c = f == 0 && omit_first ? 1 : 0; c < count(variance); ++c)
            order.emplace_back(f, c);
    std::ranges::stable_sort(order, [&](const auto& a, const auto& b) {
        return factor_weight[a.first] * variance[a.second] >
               factor_weight[b.first] * variance[b.second];
    });
    plan.coordinate = Table<int>(plan.factors, count(variance), -1);
    for (const auto& [f, c] : order) plan.coordinate[f][c] = plan.skeleton_coordinates++;
}

void plan_fills(BridgePlan& plan, const std::vector<double>& times) {
    std::deque<std::pair<int, int>> gaps;
    int left = 0;
    for (const int node : plan.skeleton) gaps.emplace_back(std::exchange(left, node), node);
    if (const int last = plan.nodes - 1; left < last) {
        const auto deviation = static_cast<float>(std::sqrt(times[last] - times[left]));
        plan.fills.push_back({last, left, left, 1, 0, deviation});
        gaps.emplace_back(left, last);
    }
    for (; !gaps.empty(); gaps.pop_front()) {
        const auto [from, to] = gaps.front();
        if (to - from < 2) continue;
        const int middle = (from + to) / 2;
        const BridgeStep step = bridge_step(times[from], times[middle], times[to]);
        plan.fills.push_back({middle, from, to, static_cast<float>(1 - step.pull),
                              static_cast<float>(step.pull), static_cast<float>(step.deviation)});
        gaps.emplace_back(from, middle);
        gaps.emplace_back(middle, to);
    }
}

}  // namespace

BridgeStep bridge_step(double last_time, double time, double end_time) {
    const double pull = (time - last_time) / (end_time - last_time);
    return {.pull = pull, .deviation = std::sqrt(pull * (end_time - time))};
}

BridgePlan plan_bridge(const std::vector<double>& times, const std::vector<int>& key_nodes,
                       const std::vector<double>& factor_weight, bool omit_first) {
    BridgePlan plan;
    plan.factors = count(factor_weight);
    plan.nodes = count(times);
    plan.skeleton = thin(key_nodes);
    const Components components = time_components(times, plan.skeleton);
    plan.loading = Table<float>(count(plan.skeleton), count(components.variance));
    plan.first_component.assign(plan.nodes, 0);
    for (int s = 0; s < plan.loading.rows(); ++s) {
        for (int c = 0; c < plan.loading.columns(); ++c)
            plan.loading[s][c] = static_cast<float>(components.loading[s][c]);
        plan.first_component[plan.skeleton[s]] = components.loading[s][0];
    }
    rank_coordinates(plan, factor_weight, components.variance, omit_first);
    plan_fills(plan, times);
    auto& first = plan.first_component;
    for (const auto& fill : plan.fills)
        first[fill.node] =
            first[fill.left] + fill.right_weight * (first[fill.right] - first[fill.left]);
    return plan;
}

}  // namespace stepdown
