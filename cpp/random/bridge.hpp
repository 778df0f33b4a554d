// The order in which normals build independent Brownian motions, so that the first Sobol
// coordinates carry most of the variance: principal components on a skeleton of key dates, then a
// Brownian bridge for the nodes in between (Acworth, Broadie and Glasserman, "A comparison of some
// Monte Carlo and quasi Monte Carlo techniques for option pricing", 1998).
#pragma once

#include <vector>

#include "linear/table.hpp"

namespace stepdown {

struct BridgePlan {
    struct Fill {
        int node, left, right;
        float left_weight, right_weight, deviation;
    };

    int factors = 0;
    int nodes = 0;
    std::vector<int> skeleton;
    Table<float> loading;  // [skeleton date][component]
    // [factor][component]: which normal drives it; -1 for the one left out to be integrated.
    Table<int> coordinate;
    int skeleton_coordinates = 0;
    std::vector<Fill> fills;
    // [node]: the first component of a factor, per unit of its normal.
    std::vector<double> first_component;

    [[nodiscard]] int fill_coordinates() const { return count(fills) * factors; }
};

// `times` start at 0. `key_nodes` ascend and exclude node 0. `factor_weight` ranks the factors.
BridgePlan plan_bridge(const std::vector<double>& times, const std::vector<int>& key_nodes,
                       const std::vector<double>& factor_weight, bool omit_first);

// A bridge's next value is (1 - pull) * last + pull * end + deviation * normal.
struct BridgeStep {
    double pull, deviation;
};

BridgeStep bridge_step(double last_time, double time, double end_time);

}  // namespace stepdown
