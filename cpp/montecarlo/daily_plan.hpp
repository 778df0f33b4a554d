// Plain Monte Carlo (Boyle, "Options: a Monte Carlo approach", 1977).
//
// The tables for stepping paths through time. The daily scheme stops on every day. The fast scheme,
// under a smile, strides over several and bridges them where a barrier is near.
#pragma once

#include "montecarlo/simulate.hpp"
#include "random/bridge.hpp"

namespace stepdown {

struct DailyPlan {
    struct Step {
        double start = 0;
        double end = 0;
        float length = 0;
        float deviation = 0;  // of a factor's step, given its next node if there are nodes
        float pull = 0;       // towards that node
        int next_node = 0;
    };
    // A day on which every path is worked out. The first is the valuation date.
    struct Stop {
        int day = 0;
        int first_step = 0;
        int end_step = 0;
        int event = -1;
        bool fixes = false;
        std::uint32_t barriers = 0;  // a bit for each that is watched since the stop before
        bool bridged = false;        // some of those days are no stops
    };
    // A bridge's next value, on a day between stops, is kept * last + deviation * normal.
    struct Inside {
        float kept = 0;
        float deviation = 0;
    };
    struct Asset {
        Processes::Plan process;
        Needs needs;
        int first_row = 0;  // among the processes' rows
        int first_factor = 0;
    };

    // With `common_numbers`, nearby problems get nearby plans.
    DailyPlan(const Problem& source, const Simulation& settings, bool common_numbers);

    const Problem& problem;
    Table<float> root;  // [asset, then short rate][factor]: a square root of the correlation
    int factors = 0;    // those of `root`, then the processes' own
    int process_rows = 0;
    int jumping = 0;     // how many processes read the path's point
    int word_pairs = 0;  // the most that one of them reads
    Rates::Plan rate;
    // With Sobol numbers these nodes are drawn first and the steps in between are bridged.
    BridgePlan bridge;
    std::vector<Step> steps;
    std::vector<Stop> stops;
    std::vector<Inside> inside;  // [day]
    std::vector<Asset> assets;
    // [barrier][day][asset]: the noise on the barrier; out of reach when the exchange is closed.
    std::vector<Table<float>> barrier_noise;
    // [barrier][stop][asset]: the nearest that this comes on the days inside the stride.
    std::vector<Table<float>> nearest_noise;

    [[nodiscard]] double path_cost() const { return 5.0 * count(steps) * factors + 600; }
};

}  // namespace stepdown
