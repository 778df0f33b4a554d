#pragma once

#include <cstdint>

namespace stepdown {

// Paths in a batch.
inline constexpr int kLanes = 32;

// A bit for each of them.
using Lanes = std::uint32_t;

constexpr Lanes first_lanes(int count) {
    return count >= kLanes ? ~Lanes{0} : (Lanes{1} << count) - 1;
}

// Stands in for infinity in single-precision kernels, where infinity times zero would be a NaN.
inline constexpr float kFar = 1e18F;

}  // namespace stepdown
