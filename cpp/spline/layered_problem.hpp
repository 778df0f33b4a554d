// A problem as the spline grid sees it at every refinement: its layers, each with a coordinate
// for every asset. Time is in calendar days, or in ticks.
#pragma once

#include <cmath>
#include <tuple>
#include <utility>

#include "engine/problem.hpp"
#include "grid/layers.hpp"
#include "spline/spline_axis.hpp"

namespace stepdown {

inline constexpr int kTicksADay = 256;
inline constexpr double kDaysAYear = 365;
inline constexpr double kTick = 1 / (kDaysAYear * kTicksADay);  // in years

// The log of performance less escrow, less an offset that keeps the layer's barrier in one place as
// cash dividends go ex.
struct Coordinate {
    struct Jump {
        int tick;  // before that day's close
        double size;
    };

    std::vector<double> offset;   // [day of the timeline]
    std::vector<double> drifted;  // [day of the timeline]: the mean coordinate, without the jumps
    std::vector<Jump> jumps;
    bool is_steady = true;      // whether one drift and one volatility hold throughout
    Range alive;                // between its continuous barriers
    std::vector<Range> closes;  // what survives a close; one entry for each run of like closes
    std::vector<int> close_on;  // [calendar day]: an index of `closes`, or -1

    // On the day that ends at this tick, if one does.
    [[nodiscard]] int close_at(int tick) const {
        return tick % kTicksADay == 0 ? close_on[tick / kTicksADay] : -1;
    }
};

struct LayeredProblem {
    // Throws std::invalid_argument if the spline grid cannot price it.
    explicit LayeredProblem(const Problem& source);

    const Problem& problem;
    int assets;
    int first_day;  // of the timeline: until then nothing moves
    Layers layers;
    std::vector<int> ticks;  // [day of the timeline]
    Matrix variance;         // [day][asset], so far, at the typical volatility
    std::vector<std::vector<Transfer>> transfers;      // [event]
    std::vector<std::vector<Coordinate>> coordinates;  // [layer][asset]

    // The coordinate at which performance is on the level.
    [[nodiscard]] double place(double level, int layer, int asset, int day) const;
    [[nodiscard]] Range range(const Box& box, int layer, int asset, int day) const;
    // Where the mean log performance lies.
    [[nodiscard]] double centre(int layer, int asset, int day) const {
        return problem.model.mean[day][asset] - coordinates[layer][asset].offset[day];
    }
    // Whether the event does more to the layer than any close would.
    [[nodiscard]] bool concerns(int event, int layer) const;
};

}  // namespace stepdown
