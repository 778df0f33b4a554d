// Sobol direction numbers, bit-reversed: the scramble works from the low bit up.
#pragma once

#include <array>
#include <cstdint>

#include "simd/lanes.hpp"

namespace stepdown {

inline constexpr int kSobolDimensions = 256;

struct SobolDirections {
    // [dimension][lane]: the first batch of points.
    std::array<std::array<std::uint32_t, kLanes>, kSobolDimensions> first_batch;
    // [bit of the point's index][dimension]
    std::array<std::array<std::uint32_t, kSobolDimensions>, 32> by_bit;
};

const SobolDirections& sobol_directions();

}  // namespace stepdown
