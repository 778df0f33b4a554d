// The tables of the daily scheme, which steps every path through every day.
#pragma once

#include "montecarlo/job.hpp"
#include "random/bridge.hpp"

namespace stepdown {

struct DailyPlan {
    struct Day {
        float length = 0;     // of the step that ends on this day
        float deviation = 0;  // of a factor's step, given its next node if there are nodes
        float pull = 0;       // towards that node
        int next_node = 0;
        int event = -1;
        bool fixes = false;
        CirStep rate;
    };

    DailyPlan(const Problem& source, bool sobol);

    const Problem& problem;
    Table<float> root;  // [asset, then short rate][factor]: the correlation's Cholesky factor
    // With Sobol numbers these nodes are drawn first and the days in between are bridged.
    BridgePlan bridge;
    std::vector<Day> days;
    // [barrier][day][asset]: the noise on the barrier; out of reach when the exchange is closed.
    std::vector<Table<float>> barrier_noise;

    [[nodiscard]] double path_cost() const { return 4.0 * count(days) * root.rows() + 200; }
};

}  // namespace stepdown
