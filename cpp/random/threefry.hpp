// Threefry-4x32 with 13 rounds: Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy
// as 1, 2, 3" (2011). It needs no wide multiply, so it vectorises on every instruction set.
#pragma once

#include "simd/pack.hpp"

namespace stepdown::STEPDOWN_ISA {

inline void threefry(Words (&block)[4], const std::array<std::uint32_t, 4>& key) {
    constexpr int kRounds = 13;
    constexpr int kTurns[8][2] = {{10, 26}, {11, 21}, {13, 27}, {23, 5},
                                  {6, 20},  {17, 11}, {25, 10}, {18, 20}};
    const std::uint32_t keys[5] = {key[0], key[1], key[2], key[3],
                                   0x1bd11bdaU ^ key[0] ^ key[1] ^ key[2] ^ key[3]};
    Words x[4] = {block[0] + keys[0], block[1] + keys[1], block[2] + keys[2], block[3] + keys[3]};
#pragma GCC unroll 13
    for (int round = 0; round < kRounds; ++round) {
        const int first = round % 2 == 0 ? 1 : 3;
        const int second = 4 - first;
        x[0] = x[0] + x[first];
        x[first] = rotate(x[first], kTurns[round % 8][0]) ^ x[0];
        x[2] = x[2] + x[second];
        x[second] = rotate(x[second], kTurns[round % 8][1]) ^ x[2];
        if (round % 4 == 3) {
            const std::uint32_t injection = (round + 1) / 4;
            for (std::uint32_t i = 0; i < 4; ++i)
                x[i] = x[i] + (keys[(injection + i) % 5] + (i == 3 ? injection : 0));
        }
    }
    for (int i = 0; i < 4; ++i) block[i] = x[i];
}

// Keeps the streams of one path apart.
enum class Purpose : std::uint8_t { coordinates, daily, scramble, bridge, jumps };

// The pseudo-random words of a batch: a function of seed, replicate, path and position alone.
class Stream {
public:
    Stream(std::uint64_t seed, Purpose purpose, const Words& replicate, const Words& path,
           std::uint32_t level = 0)
        : replicate_(replicate),
          path_(path),
          key_{static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32),
               static_cast<std::uint32_t>(purpose), level} {}

    STEPDOWN_INLINE Words next() {
        if (drawn_ % 4 == 0) {
            block_[0] = path_;
            block_[1] = replicate_;
            block_[2] = drawn_ / 4;
            block_[3] = 0U;
            threefry(block_, key_);
        }
        return block_[drawn_++ % 4];
    }

private:
    Words replicate_;
    Words path_;
    Words block_[4]{};
    std::array<std::uint32_t, 4> key_;
    std::uint32_t drawn_ = 0;
};

}  // namespace stepdown::STEPDOWN_ISA
