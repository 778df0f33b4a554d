// A rate or curve that is known today. The problem's drifts and discounts already hold all of it.
#pragma once

#include "processes/step.hpp"

namespace stepdown {

struct FixedRate {
    static constexpr Needs kNeeds{};
    struct Plan {};

    [[nodiscard]] static Plan plan(const std::vector<TimeStep>& /*steps*/) { return {}; }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

inline void start(const FixedRate::Plan& /*plan*/, Floats* /*rows*/) {}

inline Floats accrue(const FixedRate::Plan& /*plan*/, int /*step*/, const Floats& /*brownian*/,
                     Floats* /*rows*/) {
    return 0.0F;
}

inline Floats discount(const FixedRate::Plan& /*plan*/, double /*payment_exposure*/,
                       const Floats* /*rows*/) {
    return 1.0F;
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
