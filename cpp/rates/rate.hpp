// Every model of the interest rate. The problem's drifts and discounts follow the rate's mean, so a
// model supplies only its excess over that. Each is a struct of parameters with
//
//   kNeeds                                  what a path of it needs; at most one factor
//   Plan plan(time steps)                   tables that all paths share
//
// and, for the path loops, functions on its Plan and on the path's rows of state:
//
//   start(plan, rows)
//   accrue(plan, step, brownian, rows)      one time step; returns its integral of the excess
//   discount(plan, payment_exposure, rows)  relative to discounting along the mean
#pragma once

#include "rates/cir.hpp"
#include "rates/fixed.hpp"

namespace stepdown {

using Rates = OneOf<FixedRate, Cir>;

struct Rate {
    Rates::Parameters dynamics;
    // These matter only if it is random.
    std::vector<double> correlation;  // [asset]
    std::vector<double> drives;       // [asset]: 1 if it drifts at this rate, else 0
    double longest_step = 0;

    [[nodiscard]] bool is_random() const { return Rates::needs(dynamics).factors > 0; }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

// A view of one batch's rows.
class RatePaths {
public:
    RatePaths(const Rates::Plan& plan, Floats* rows) : plan_(plan), rows_(rows) {}

    void restart() {
        dispatch(plan_, [&](const auto& plan) { start(plan, rows_); });
    }
    Floats advance(int step, const Floats& brownian) {
        return dispatch(plan_,
                        [&](const auto& plan) { return accrue(plan, step, brownian, rows_); });
    }
    [[nodiscard]] Floats discount_factor(double payment_exposure) const {
        return dispatch(plan_,
                        [&](const auto& plan) { return discount(plan, payment_exposure, rows_); });
    }

private:
    const Rates::Plan& plan_;
    Floats* rows_;
};

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
