// Stochastic volatility (Heston, "A closed-form solution for options with stochastic volatility",
// 1993): the variance is a square-root process, whose Brownian motion has `rho` with the asset's.
#pragma once

#include "processes/square_root.hpp"

namespace stepdown {

struct Heston {
    static constexpr Needs kNeeds{.rows = 1, .factors = 1};  // the variance, and what moves it

    double v0 = 0;
    double kappa = 0;
    double theta = 0;
    double sigma = 0;
    double rho = 0;
    double quanto_drift = 0;  // of the asset's Brownian motion

    struct Plan {
        const Heston* source;
        std::vector<SquareRoot::Step> steps;
    };

    [[nodiscard]] Plan plan(const std::vector<TimeStep>& steps) const {
        return {.source = this, .steps = SquareRoot{v0, kappa, theta, sigma}.plan(steps)};
    }
    [[nodiscard]] static bool has_shape(int /*days*/) { return true; }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

inline void start(const Heston::Plan& plan, const WordPairs& /*words*/, Floats* rows) {
    rows[0] = static_cast<float>(plan.source->v0);
}

// Andersen's (2008) step, with the variance's own innovation in place of its Brownian integral.
STEPDOWN_INLINE Diffused diffuse(const Heston::Plan& plan, const StepInput& input, Floats* rows) {
    const Heston& heston = *plan.source;
    const SquareRoot::Step& step = plan.steps[input.index];
    const float length = input.length;
    const Floats brownian_move = input.brownian + static_cast<float>(heston.quanto_drift) * length;
    const Floats& other_move = input.own_factors[0];
    Floats& variance = rows[0];

    const auto rho = static_cast<float>(heston.rho);
    const auto rest = static_cast<float>(std::sqrt(1 - heston.rho * heston.rho));
    const auto exposure =
        static_cast<float>(heston.rho * (1 + heston.kappa * step.weight) / heston.sigma);
    const Floats before = variance;
    const Floats surprise =
        square_root_step(step, fma(rho, brownian_move, rest * other_move), variance);
    const float pulled = static_cast<float>(heston.theta) * std::max(length - 2 * step.weight, 0.F);
    const Floats integral = fma(step.weight, before + variance, pulled);
    const Floats across = fma(rest, brownian_move, -rho * other_move);
    const Floats own = (rest * step.inverse_deviation) * across * sqrt(integral);
    return {.move = fma(exposure, surprise, fma(-0.5F, integral, own)),
            .variance = integral,
            .skew = static_cast<float>(heston.rho * heston.sigma / 4)};
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
