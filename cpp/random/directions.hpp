// Sobol direction numbers (Joe and Kuo, "Constructing Sobol sequences with better two-dimensional
// projections", 2008).
#pragma once

#include <array>
#include <cstdint>

#include "simd/lanes.hpp"

namespace stepdown {

inline constexpr int kSobolDimensions = 256;
// These first ones get Owen's scramble, and are stored bit-reversed since it works from the low bit
// up. The rest get a digital shift, which costs a thirtieth as much and adds no variance there.
inline constexpr int kNestedDimensions = 4;

struct SobolDirections {
    // [dimension][lane]: the first batch of points.
    std::array<std::array<std::uint32_t, kLanes>, kSobolDimensions> first_batch;
    // [bit of the point's index][dimension]
    std::array<std::array<std::uint32_t, kSobolDimensions>, 32> by_bit;
};

const SobolDirections& sobol_directions();

}  // namespace stepdown
