// Andersen's quadratic-exponential step for a square-root process ("Simple and efficient simulation
// of the Heston stochastic volatility model", 2008). It matches each step's mean and variance and
// never goes negative, so nothing is floored where the Feller condition fails.
#pragma once

#include <cmath>

#include "processes/step.hpp"

namespace stepdown {

// dx = kappa (theta - x) dt + sigma sqrt(x) dW.
struct SquareRoot {
    double start = 0;
    double kappa = 0;
    double theta = 0;
    double sigma = 0;

    // Given x, the next has mean pull + decay * x and variance base_variance + variance_slope * x.
    struct Step {
        float decay = 0;
        float pull = 0;
        float base_variance = 0;
        float variance_slope = 0;
        float mean = 0;               // of the next, seen from today
        float weight = 0;             // of each end's excess over its mean, in the step's integral
        float inverse_deviation = 0;  // turns a Brownian increment into a standard normal
    };

    [[nodiscard]] std::vector<Step> plan(const std::vector<TimeStep>& steps) const {
        std::vector<Step> result;
        result.reserve(steps.size());
        for (const TimeStep& step : steps) {
            const double length = step.end - step.start;
            const double reverted = -std::expm1(-kappa * length);
            const double variance = sigma * sigma * reverted / kappa;
            result.push_back(
                {.decay = static_cast<float>(1 - reverted),
                 .pull = static_cast<float>(theta * reverted),
                 .base_variance = static_cast<float>(variance * theta * reverted / 2),
                 .variance_slope = static_cast<float>(variance * (1 - reverted)),
                 .mean = static_cast<float>(theta + (start - theta) * std::exp(-kappa * step.end)),
                 .weight = static_cast<float>(std::tanh(kappa * length / 2) / kappa),
                 .inverse_deviation = length > 0 ? static_cast<float>(1 / std::sqrt(length)) : 0});
        }
        return result;
    }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

// Moves `level` on. Returns how far it ends from its expectation, free of cancellation.
STEPDOWN_INLINE Floats square_root_step(const SquareRoot::Step& step, const Floats& brownian_move,
                                        Floats& level) {
    constexpr float kSwitch = 1.5F;
    const Floats z = step.inverse_deviation * brownian_move;
    const Floats mean = fma(step.decay, level, step.pull + 1e-15F);
    const Floats psi = fma(step.variance_slope, level, step.base_variance) / (mean * mean);
    const Floats half_psi = 0.5F * min(psi, kSwitch);
    const Floats root = sqrt(1.0F - half_psi);
    const Floats rest = half_psi / (1.0F + root);  // 1 - root
    Floats surprise = mean * fma(2.0F * sqrt(root * rest), z, rest * fma(z, z, -1.0F));
    if (lanes_of(kSwitch < psi) != 0) {
        const Floats scale = 0.5F * (psi + 1.0F);  // one over the chance of leaving zero
        const Floats tail = max(normal_cdf(-z), 1e-11F);
        const Floats next = mean * scale * max(-log(scale * tail), 0.0F);
        surprise = select(kSwitch < psi, next - mean, surprise);
    }
    level = max(mean + surprise, 0.0F);  // rounding alone could take it below
    return surprise;
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
