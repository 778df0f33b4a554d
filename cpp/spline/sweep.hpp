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
    bool records = false;  // its forward stages, for derivatives
    // The same problem but for the amounts that it pays.
    const LayeredProblem* other_terms = nullptr;
};

struct LayerEstimate : Estimate {
    double other_value = 0;  // under the job's other terms
};

// One layer's share of the value of notes still alive after a day's events, discounted to today.
struct LayerValues {
    struct Slice {
        int stage = 0;
        Tensor<float> splines;  // coefficients of B-splines; zero where the layer has ended
    };

    std::vector<std::vector<SplineAxis>> axes;  // [stage][asset]
    std::vector<Slice> slices;                  // [kept day]
    Gradient gradient;                          // after a forward sweep
};

// By layer.
struct Swept {
    std::vector<LayerEstimate> estimates;
    std::vector<LayerValues> values;
};

// Each layer of each job is a task. `single` holds the tensors in single precision.
struct Sweeper {
    const Multiplier& multiply;
    Workers& workers;
    bool single;

    // Forwards if asked, and then backwards if there are `kept` days of the timeline. Those ascend,
    // and a step of every plan starts on each. After a forward sweep, only jobs that record go
    // back.
    [[nodiscard]] std::vector<Swept> run(std::span<const SweepJob> jobs, bool forwards,
                                         std::span<const int> kept = {}) const;
};

}  // namespace stepdown
