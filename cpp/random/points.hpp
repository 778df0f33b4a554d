// The coordinates of a batch of points: scrambled Sobol first, pseudo-random past the table's end.
#pragma once

#include "random/directions.hpp"
#include "random/threefry.hpp"

namespace stepdown::STEPDOWN_ISA {

STEPDOWN_INLINE Words swap_bits(const Words& x, std::uint32_t low, int distance) {
    return ((x >> distance) & low) | ((x << distance) & ~low);
}

STEPDOWN_INLINE Words reverse_bits(const Words& x) {
    const Words bytes = (rotate(x, 8) & 0x00ff00ffU) | (rotate(x, 24) & 0xff00ff00U);
    return swap_bits(swap_bits(swap_bits(bytes, 0x0f0f0f0fU, 4), 0x33333333U, 2), 0x55555555U, 1);
}

// Owen's nested scramble by a hash in which each bit depends only on lower ones (Burley,
// "Practical hash-based Owen scrambling", 2020). Adding a uniform word makes each point uniform.
STEPDOWN_INLINE Words scramble(Words x, std::uint32_t offset, std::uint32_t factor) {
    x = x ^ (x * 0x9e3779baU);
    x = (x + offset) * (factor | 1U);
    x = x ^ (x * 0x6a09e666U);
    x = x ^ (x * 0xbb67ae84U);
    return reverse_bits(x);
}

class Points {
public:
    Points(std::uint64_t seed, int sobol_dimensions)
        : seed_(seed), sobol_dimensions_(std::min(sobol_dimensions, kSobolDimensions)) {}

    // Writes `count` coordinates of the batch whose first path is `first`, a multiple of kLanes.
    void draw(std::uint32_t replicate, std::uint32_t first, int count, Words* out) {
        const int sobol = std::min(count, sobol_dimensions_);
        if (replicate != replicate_) rescramble(replicate);
        for (std::uint32_t changed = first ^ first_; changed != 0; changed &= changed - 1) {
            const auto& direction = directions_.by_bit[std::countr_zero(changed)];
            for (int d = 0; d < sobol_dimensions_; ++d) high_[d] ^= direction[d];
        }
        first_ = first;
        for (int d = 0; d < sobol; ++d) {
            const Words point = Words::load(directions_.first_batch[d].data()) ^ high_[d];
            out[d] = d < kNestedDimensions ? scramble(point, offset_[d], factor_[d])
                                           : point ^ offset_[d];
        }
        if (sobol == count) return;
        Stream stream(seed_, Purpose::coordinates, replicate, lane_numbers() + first);
        for (int d = sobol; d < count; ++d) out[d] = stream.next();
    }

private:
    void rescramble(std::uint32_t replicate) {
        replicate_ = replicate;
        Stream stream(seed_, Purpose::scramble, replicate, lane_numbers());
        for (int d = 0; d < sobol_dimensions_; d += kLanes) {
            stream.next().store(&offset_[d]);
            if (d < kNestedDimensions) stream.next().store(&factor_[d]);
        }
    }

    using PerDimension = std::array<std::uint32_t, kSobolDimensions>;

    const SobolDirections& directions_ = sobol_directions();
    std::uint64_t seed_;
    int sobol_dimensions_;
    std::uint32_t replicate_ = ~0U;
    std::uint32_t first_ = 0;
    PerDimension high_{};  // what the index bits above the lane contribute
    PerDimension offset_{};
    PerDimension factor_{};
};

}  // namespace stepdown::STEPDOWN_ISA
