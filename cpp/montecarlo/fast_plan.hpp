// The tables of the fast scheme: conditional Monte Carlo by pre-integration (Griewank, Kuo, Leovey
// and Sloan, "High dimensional integration of kinks and jumps: smoothing by preintegration", 2018).
//
// With x = sign * log performance, the scheme writes x = mean + noise + loading * z, where z is the
// standard normal along the pre-integration direction, which raises every asset on every date.
// Given the noise, each rule of the contract is a threshold in z, and z is integrated exactly.
#pragma once

#include <array>
#include <memory>

#include "montecarlo/job.hpp"
#include "montecarlo/refinement.hpp"
#include "random/bridge.hpp"

namespace stepdown {

// One asset is on one level where z = offset + slope * noise.
struct Line {
    float offset = 0;
    float slope = 0;
};

// An asset for each Line.
using Lines = std::array<Line, kMostAssets>;
using PerAsset = std::array<float, kMostAssets>;

// From one node to the next. Volatility is constant on it.
struct Interval {
    int first_day = 0;
    int last_day = 0;
    Table<float> loading;   // [asset][factor]
    PerAsset rate_drift{};  // how much of the short rate's excess goes into x
    PerAsset vol{};
    PerAsset spread{};   // half the variance, over the product of both ends' loadings on z
    PerAsset margin{};   // how far past its ends a bridge commonly reaches, in z
    bool steep = false;  // the loading on z starts at or near zero
    // [side]: where this interval's coordinates for bridge extremes start; -1 if it needs none.
    std::array<int, 2> extremes{-1, -1};

    [[nodiscard]] bool bridged() const { return extremes[0] >= 0 || extremes[1] >= 0; }
};

// A barrier is touched where side * z is below its critical value; its Lines give side * z.
struct MonitoredBarrier {
    int side = 0;  // 0 for a barrier on the losing side, 1 for the other
    bool continuous = false;
    int first_node = 0;
    int last_node = 0;
    // [day][asset]: the barrier itself; out of reach where a close does not count.
    Table<Line> exact;
    // [day][asset]: the continuity-corrected barrier, straight on each interval.
    Table<Line> corrected;
    // [node]: the same, where the interval that ends on that node begins.
    std::vector<Lines> corrected_start;

    [[nodiscard]] bool covers(int node) const { return node > first_node && node <= last_node; }
    [[nodiscard]] Line corrected_from(int node, const Interval& interval, int day,
                                      int asset) const {
        return day == interval.first_day ? corrected_start[node][asset] : corrected[day][asset];
    }
};

struct FastPlan {
    struct Call {
        Lines lines{};
        int row = 0;      // the observation's, or a row of its own that carries the ramp
        PerAsset ramp{};  // its width, relative to the lognormal part of the level
    };
    struct Observation {
        int node = 0;
        int row = 0;  // of the noise: the node, or the averaged fixing
        float discount = 0;
        std::vector<Lines> coupons;  // [tier], like `calls`
        std::vector<Call> calls;
    };
    struct Fixing {
        int node = 0;
        PerAsset weight{};
    };

    // With `common_numbers`, nearby problems get nearby plans, so that their paths stay close.
    FastPlan(const Problem& source, bool common_numbers);

    const Problem& problem;
    int assets;
    bool random_rate;
    Rates::Plan rate;  // a time step for each interval
    int nodes = 0;     // node 0 is the valuation date
    int rows = 0;  // of a path: a node each, the averaged fixing, each event's discount, then ramps
    BridgePlan bridge;                // a short rate has the last factor
    std::vector<Interval> intervals;  // [node]
    int extreme_coordinates = 0;

    std::vector<Observation> observations;        // [event]
    std::vector<std::vector<Lines>> piece_lines;  // [state][piece]
    PerAsset final_mean{};
    PerAsset final_z_loading{};
    // With an average, exp(sign * noise) of the fixing is known + sum of weight * exp(sign *
    // noise).
    std::vector<Fixing> fixings;
    PerAsset fixing_known{};

    std::vector<MonitoredBarrier> monitored;  // [barrier]
    // Those by whose levels a refinement picks the nearest asset. Nearby problems share them,
    // since a change of that asset is a jump in the estimate. Any choice leaves it unbiased.
    std::shared_ptr<const std::vector<MonitoredBarrier>> guide;
    std::vector<Refinement> levels;
    Table<float> root;  // [asset][factor]: the correlation's Cholesky factor, for bridging

    [[nodiscard]] double path_cost() const;  // roughly, in cycles
};

}  // namespace stepdown
