// Paths of the CIR rate.
#pragma once

#include "models/square_root.hpp"

namespace stepdown::STEPDOWN_ISA {

// A view of kRows numbers a path.
class ShortRate {
public:
    explicit ShortRate(Floats* rows) : rate_(rows[0]), excess_(rows[1]), integral_(rows[2]) {}

    void start(const Cir& cir) {
        rate_ = static_cast<float>(cir.rate);
        excess_ = integral_ = 0.0F;
    }

    // Returns the step's integral of the rate's excess over its mean.
    Floats advance(const CirStep& step, const Floats& brownian_move) {
        square_root_step(step, brownian_move, rate_);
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

    static constexpr int kRows = 3;

private:
    Floats& rate_;
    Floats& excess_;
    Floats& integral_;
};

}  // namespace stepdown::STEPDOWN_ISA
