// Andersen's quadratic-exponential step for a square-root process ("Simple and efficient simulation
// of the Heston stochastic volatility model", 2008). It matches each step's mean and variance and
// never goes negative, so nothing is floored where the Feller condition fails.
#pragma once

#include "models/cir.hpp"
#include "simd/math.hpp"

namespace stepdown::STEPDOWN_ISA {

// Moves `level` on. Returns how far it ends from its expectation, free of cancellation.
STEPDOWN_INLINE Floats square_root_step(const CirStep& step, const Floats& brownian_move,
                                        Floats& level) {
    constexpr float kSwitch = 1.5F;
    const Floats z = step.inverse_deviation * brownian_move;
    const Floats mean = fma(step.decay, level, step.pull + 1e-15F);
    const Floats psi = fma(step.variance_per_rate, level, step.base_variance) / (mean * mean);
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
