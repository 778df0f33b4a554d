// A jump diffusion (Merton, "Option pricing when underlying stock returns are discontinuous",
// 1976): lognormal, plus jumps that are normal in the log, at the times of the asset's own Poisson
// process.
#pragma once

#include "processes/lognormal.hpp"

namespace stepdown {

struct Merton {
    // A path holds the times and sizes of its next few jumps, and its count so far. The first come
    // from its point, where Sobol numbers do most good, and later ones from a stream.
    static constexpr int kAhead = 3;
    static constexpr Needs kNeeds{.rows = 2 * kAhead + 1, .word_pairs = kAhead};

    double intensity = 0;
    double mean = 0;
    double deviation = 0;

    struct Plan : Lognormal::Plan {
        float mean_wait, mean, deviation;
    };

    [[nodiscard]] Plan plan(const std::vector<TimeStep>& /*steps*/) const {
        return {{},
                static_cast<float>(1 / intensity),
                static_cast<float>(mean),
                static_cast<float>(deviation)};
    }
    [[nodiscard]] bool has_shape(int /*days*/) const { return intensity > 0; }
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

inline Floats jump_size(const Merton::Plan& plan, const Words& word) {
    return fma(plan.deviation, normal(word), plan.mean);
}

inline void start(const Merton::Plan& plan, const WordPairs& words, Floats* rows) {
    const Words* pair = words.first;
    for (int j = 0; j < Merton::kAhead; ++j, pair += words.stride) {
        rows[j] = (j == 0 ? 0.0F : rows[j - 1]) + exponential(pair[0]) * plan.mean_wait;
        rows[Merton::kAhead + j] = jump_size(plan, pair[1]);
    }
}

inline void jump(const Merton::Plan& plan, float end, const PathKey& key, Floats* rows,
                 Stride& stride) {
    constexpr int kAhead = Merton::kAhead;
    Floats* time = rows;
    Floats* size = rows + kAhead;
    Floats& taken = rows[Merton::kNeeds.rows - 1];
    for (Mask due = time[0] < end; lanes_of(due) != 0; due = time[0] < end) {
        stride.jump = stride.jump + select(due, size[0], 0.0F);
        stride.jump_time = select(due, time[0], stride.jump_time);
        Stream stream(key.seed, Purpose::jumps, key.replicate + (bits(taken + kRound) << 8),
                      key.index, key.asset);
        const Floats later = time[kAhead - 1] + exponential(stream.next()) * plan.mean_wait;
        for (int j = 0; j < kAhead; ++j) {
            time[j] = select(due, j + 1 < kAhead ? time[j + 1] : later, time[j]);
            size[j] =
                select(due, j + 1 < kAhead ? size[j + 1] : jump_size(plan, stream.next()), size[j]);
        }
        taken = taken + select(due, 1.0F, 0.0F);
    }
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
