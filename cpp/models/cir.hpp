// The Cox-Ingersoll-Ross short rate: dr = kappa (theta - r) dt + sigma sqrt(r) dW.
#pragma once

#include <vector>

namespace stepdown {

// One step's constants. Given r, the next rate has mean pull + decay * r and variance
// base_variance + variance_per_rate * r.
struct CirStep {
    float decay = 0;
    float pull = 0;
    float base_variance = 0;
    float variance_per_rate = 0;
    float mean = 0;               // of the next rate, seen from today
    float weight = 0;             // of each end's excess over its mean, in the step's integral
    float inverse_deviation = 0;  // turns a Brownian increment into a standard normal
};

struct Cir {
    double rate = 0;
    double kappa = 0;
    double theta = 0;
    double sigma = 0;
    std::vector<double> correlation;  // [asset]
    std::vector<double> drives;       // [asset]: 1 if it drifts at this rate, else 0
    double longest_step = 0;

    [[nodiscard]] CirStep step(double start, double end) const;
};

}  // namespace stepdown
