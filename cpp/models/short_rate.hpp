// Paths of the CIR rate, by Andersen's quadratic-exponential step ("Simple and efficient simulation
// of the Heston stochastic volatility model", 2008). It matches each step's mean and variance and
// never goes negative, so nothing is floored where the Feller condition fails.
#pragma once

#include "models/cir.hpp"
#include "simd/math.hpp"

namespace stepdown::STEPDOWN_ISA {

class ShortRate {
public:
    void start(const Cir& cir) {
        rate_ = static_cast<float>(cir.rate);
        excess_ = integral_ = 0.0F;
    }

    // Returns the step's integral of the rate's excess over its mean.
    Floats advance(const CirStep& step, const Floats& brownian_move) {
        constexpr float kSwitch = 1.5F;
        const Floats z = step.inverse_deviation * brownian_move;
        const Floats mean = fma(step.decay, rate_, step.pull + 1e-15F);
        const Floats psi = fma(step.variance_per_rate, rate_, step.base_variance) / (mean * mean);
        const Floats half_psi = 0.5F * min(psi, kSwitch);
        const Floats root = sqrt(1.0F - half_psi);
        const Floats shifted = fma(sqrt(half_psi / (1.0F + root)), z, sqrt(root));
        rate_ = mean * shifted * shifted;
        if (lanes_of(kSwitch < psi) != 0) {
            const Floats scale = 0.5F * (psi + 1.0F);  // one over the chance of leaving zero
            const Floats tail = max(normal_cdf(-z), 1e-11F);
            rate_ = select(kSwitch < psi, mean * scale * max(-log(scale * tail), 0.0F), rate_);
        }
        const Floats before = excess_;
        excess_ = rate_ - step.mean;
        const Floats accrued = step.weight * (before + excess_);
        integral_ = integral_ + accrued;
        return accrued;
    }

    // Relative to discounting along the mean rate.
    [[nodiscard]] Floats discount(double payment_exposure) const {
        return exp(-fma(static_cast<float>(payment_exposure), excess_, integral_));
    }

private:
    Floats rate_{};
    Floats excess_{};
    Floats integral_{};
};

}  // namespace stepdown::STEPDOWN_ISA
