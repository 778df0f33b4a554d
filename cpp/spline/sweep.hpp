// Sweeps of the spline grid. Forwards, the density gives a price and every probability. Backwards,
// the same matrices transposed give the value at every spot.
#pragma once

#include "parallel/workers.hpp"
#include "spline/spline_plan.hpp"
#include "spline/tensor.hpp"

namespace stepdown {

struct SweepJob {
    const LayeredProblem* layered;
    const SplinePlan* plan;
};

// One layer's share of the value of notes still alive after a day's events, discounted to today.
struct LayerValues {
    struct Slice {
        int stage = 0;
        Tensor<float> splines;  // coefficients of B-splines; zero where the layer has ended
    };

    std::vector<std::vector<SplineAxis>> axes;  // [stage][asset]
    std::vector<Slice> slices;                  // [kept day]
};

// Each layer of each job is a task. `single` holds the tensors in single precision.
struct Sweeper {
    const Multiplier& multiply;
    Workers& workers;
    bool single;

    // [job][layer]
    [[nodiscard]] std::vector<std::vector<Estimate>> forwards(std::span<const SweepJob> jobs) const;
    // The `kept` days of the timeline ascend, and a step of every plan starts on each.
    [[nodiscard]] std::vector<std::vector<LayerValues>> backwards(std::span<const SweepJob> jobs,
                                                                  std::span<const int> kept) const;
};

}  // namespace stepdown
