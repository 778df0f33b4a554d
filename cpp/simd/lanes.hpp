#pragma once

namespace stepdown {

// Paths in a batch.
inline constexpr int kLanes = 32;

// Stands in for infinity in single-precision kernels, where infinity times zero would be a NaN.
inline constexpr float kFar = 1e18F;

}  // namespace stepdown
