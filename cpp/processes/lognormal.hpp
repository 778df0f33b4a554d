// Geometric Brownian motion (Black and Scholes, 1973), with a volatility that depends on time
// alone. Its steps are exact.
#pragma once

#include "processes/step.hpp"

namespace stepdown {

struct Lognormal {
    static constexpr Needs kNeeds{};
    struct Plan {};

    [[nodiscard]] static Plan plan(const std::vector<TimeStep>& /*steps*/) { return {}; }
    [[nodiscard]] static bool has_shape(int /*days*/) { return true; }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

STEPDOWN_INLINE Diffused diffuse(const Lognormal::Plan& /*plan*/, const StepInput& step,
                                 Floats* /*rows*/) {
    return {.move = step.vol * step.brownian,
            .variance = step.vol * step.vol * step.length,
            .skew = 0.0F};
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
