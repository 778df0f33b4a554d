// A square-root short rate (Cox, Ingersoll and Ross, "A theory of the term structure of interest
// rates", 1985): dr = kappa (theta - r) dt + sigma sqrt(r) dW.
#pragma once

#include "processes/square_root.hpp"

namespace stepdown {

struct Cir {
    // The rate, its excess over its mean, and the integral of that.
    static constexpr Needs kNeeds{.rows = 3, .factors = 1};

    double rate = 0;
    double kappa = 0;
    double theta = 0;
    double sigma = 0;

    struct Plan {
        float rate;
        std::vector<SquareRoot::Step> steps;
    };

    [[nodiscard]] Plan plan(const std::vector<TimeStep>& steps) const {
        return {.rate = static_cast<float>(rate),
                .steps = SquareRoot{rate, kappa, theta, sigma}.plan(steps)};
    }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

inline void start(const Cir::Plan& plan, Floats* rows) {
    rows[0] = plan.rate;
    rows[1] = rows[2] = 0.0F;
}

inline Floats accrue(const Cir::Plan& plan, int index, const Floats& brownian, Floats* rows) {
    const SquareRoot::Step& step = plan.steps[index];
    Floats& excess = rows[1];
    square_root_step(step, brownian, rows[0]);
    const Floats before = excess;
    excess = rows[0] - step.mean;
    const Floats accrued = step.weight * (before + excess);
    rows[2] = rows[2] + accrued;
    return accrued;
}

inline Floats discount(const Cir::Plan& /*plan*/, double payment_exposure, const Floats* rows) {
    return exp(-fma(static_cast<float>(payment_exposure), rows[1], rows[2]));
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
