// What the path loop and a process tell each other. In this folder and in rates/, the part of a
// header under STEPDOWN_VECTOR_BITS is compiled only into the kernels; see simd/kernels.cpp.
#pragma once

#include <cstddef>
#include <variant>
#include <vector>

namespace stepdown {

// In years from the valuation date.
struct TimeStep {
    double start = 0;
    double end = 0;
};

// What one path of a process needs.
struct Needs {
    int rows = 0;        // numbers of state
    int factors = 0;     // Brownian motions besides the asset's own
    int word_pairs = 0;  // of coordinates of the path's point, read when it starts
};

// A choice among processes, or among rates.
template <class... Each>
struct OneOf {
    using Parameters = std::variant<Each...>;
    using Plan = std::variant<typename Each::Plan...>;

    static Needs needs(const Parameters& chosen) {
        return std::visit([](const auto& each) { return each.kNeeds; }, chosen);
    }
    static Plan plan(const Parameters& chosen, const std::vector<TimeStep>& steps) {
        return std::visit([&](const auto& each) { return Plan(each.plan(steps)); }, chosen);
    }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
#include "simd/target.hpp"

STEPDOWN_BEGIN_TARGET
#include "random/normal.hpp"
#include "random/threefry.hpp"

namespace stepdown::STEPDOWN_ISA {

// A path's coordinates for one process: pairs of words, `stride` apart.
struct WordPairs {
    const Words* first;
    int stride;
};

// Names a path's own stream of further random numbers for one asset.
struct PathKey {
    std::uint64_t seed;
    Words replicate, index;
    int asset;
};

struct StepInput {
    int day;    // on which the stride ends
    int index;  // among the time steps
    float length;
    float vol;                  // the model's, for that day
    const Floats& brownian;     // the move of the asset's Brownian motion
    const Floats* own_factors;  // the moves of the process's own
};

// The move of log(price / forward) over a step, without jumps.
struct Diffused {
    Floats move;
    Floats variance;  // of that
    Floats skew;      // the coefficient of the Brownian move's square
};

// What one asset's noise did over some days, in enough detail to fill in the days between.
struct Stride {
    Floats start;
    Floats move;      // without jumps
    Floats variance;  // of that
    Floats brownian;  // the move of the Brownian motion behind it
    Floats skew;      // the coefficient of that one's square
    Floats jump;
    Floats jump_time;  // of the last, if there were several

    // `share` of the way through, where the Brownian motion is `bridge` off its chord.
    [[nodiscard]] STEPDOWN_INLINE Floats at(float share, float time, const Floats& vol,
                                            const Floats& bridge) const {
        const Floats bend = fma(fma(2 * share - 1, brownian, bridge), bridge,
                                share * (share - 1) * brownian * brownian);
        const Floats diffused = fma(skew, bend, fma(vol, bridge, fma(share, move, start)));
        return diffused + select(jump_time < time, jump, 0.0F);
    }
};

// std::visit, which is compiled for the baseline and so could not inline a kernel's code.
template <std::size_t kIndex = 0, class Variant, class Call>
STEPDOWN_INLINE auto dispatch(const Variant& variant, const Call& call) {
    if constexpr (kIndex + 1 < std::variant_size_v<Variant>)
        if (variant.index() != kIndex) return dispatch<kIndex + 1>(variant, call);
    return call(std::get<kIndex>(variant));
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
