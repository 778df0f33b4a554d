// One time step of log(price / forward) under each model of smile.hpp.
#pragma once

#include "models/smile.hpp"
#include "models/square_root.hpp"
#include "random/normal.hpp"
#include "random/threefry.hpp"

namespace stepdown::STEPDOWN_ISA {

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

struct Diffused {
    Floats move, variance, skew;  // as in a Stride
};

// The simplified weak Taylor step of order two (Kloeden and Platen, "Numerical solution of
// stochastic differential equations", section 14.2). Each asset's volatility depends on its own
// price alone, so correlated assets need no cross terms.
STEPDOWN_INLINE Diffused local_vol_step(const float* cubic, float width, float length,
                                        const Floats& brownian_move, Floats& y) {
    constexpr int kCells = LocalVol::kCells;
    constexpr float kHalf = kCells / 2.0F;
    const Floats inverse = 1.0F / (width + abs(y));
    const Floats position =
        min(max(fma(y * inverse, kHalf, kHalf - 0.5F), -0.499F), kCells - 0.501F);
    const Floats rounded = position + kRound;
    const Floats f = position - (rounded - kRound);
    const Words cell = bits(rounded);
    const Floats cubed = lookup(cubic + std::ptrdiff_t{3} * kCells, cell) * f;
    const Floats squared = lookup(cubic + std::ptrdiff_t{2} * kCells, cell);
    const Floats linear = lookup(cubic + kCells, cell);
    const Floats vol = fma(fma(cubed + squared, f, linear), f, lookup(cubic, cell));
    const Floats half_bend = fma(3.0F, cubed, squared);

    // From derivatives in cells to derivatives in y.
    const Floats stretch = (kHalf * width) * inverse * inverse;
    const Floats slope = fma(half_bend + squared, f, linear) * stretch;
    const Floats signed_inverse = from_bits(bits(inverse) | (bits(y) & 0x80000000U));
    const Floats half_curvature = fma(half_bend * stretch, stretch, -slope * signed_inverse);

    const Floats half_variance = (length / 2) * vol * vol;
    const Floats ripple = fma(-1.5F, slope, half_curvature);
    const Floats drift =
        fma(length, fma(vol, half_curvature - 0.5F * slope, 0.5F * slope * slope), 1.0F);
    const Floats skew = 0.5F * vol * slope;
    const Floats squared_move = skew * fma(brownian_move, brownian_move, -length);
    const Floats move = fma(fma(half_variance, ripple, vol), brownian_move,
                            fma(-half_variance, drift, squared_move));
    y = y + move;
    return {.move = move, .variance = (length * vol) * fma(slope, move, vol), .skew = skew};
}

// Andersen's step, with the variance's own surprise standing for its Brownian integral.
STEPDOWN_INLINE Diffused heston_step(const Heston& heston, const CirStep& step, float length,
                                     const Floats& brownian_move, const Floats& other_move,
                                     Floats& variance) {
    const auto rho = static_cast<float>(heston.rho);
    const auto rest = static_cast<float>(std::sqrt(1 - heston.rho * heston.rho));
    const auto exposure =
        static_cast<float>(heston.rho * (1 + heston.kappa * step.weight) / heston.sigma);
    const Floats before = variance;
    const Floats surprise =
        square_root_step(step, fma(rho, brownian_move, rest * other_move), variance);
    const float pulled = static_cast<float>(heston.theta) * std::max(length - 2 * step.weight, 0.F);
    const Floats integral = fma(step.weight, before + variance, pulled);
    const Floats across = fma(rest, brownian_move, -rho * other_move);
    const Floats own = (rest * step.inverse_deviation) * across * sqrt(integral);
    return {.move = fma(exposure, surprise, fma(-0.5F, integral, own)),
            .variance = integral,
            .skew = static_cast<float>(heston.rho * heston.sigma / 4)};
}

// A view of kRows numbers a path: its next jumps. The first few come from the path's point, where
// Sobol numbers do most good, and later ones from a stream indexed by their count.
class JumpQueue {
public:
    static constexpr int kAhead = 3;
    static constexpr int kRows = 2 * kAhead + 1;

    JumpQueue(const Jumps& jumps, Floats* rows)
        : jumps_(jumps), time_(rows), size_(rows + kAhead), count_(rows[kRows - 1]) {}

    // Reads two words a jump, `stride` apart from one jump to the next.
    void start(const Words* words, int stride) {
        for (int j = 0; j < kAhead; ++j, words += stride) {
            time_[j] = (j == 0 ? 0.0F : time_[j - 1]) + wait(words[0]);
            size_[j] = size(words[1]);
        }
        count_ = 0.0F;
    }

    // Adds those before `end` to the stride.
    void take(float end, std::uint64_t seed, const Words& replicate, const Words& path, int asset,
              Stride& stride) {
        for (Mask due = time_[0] < end; lanes_of(due) != 0; due = time_[0] < end) {
            stride.jump = stride.jump + select(due, size_[0], 0.0F);
            stride.jump_time = select(due, time_[0], stride.jump_time);
            Stream stream(seed, Purpose::jumps, replicate + (bits(count_ + kRound) << 8), path,
                          asset);
            const Floats later = time_[kAhead - 1] + wait(stream.next());
            for (int j = 0; j < kAhead; ++j) {
                time_[j] = select(due, j + 1 < kAhead ? time_[j + 1] : later, time_[j]);
                size_[j] =
                    select(due, j + 1 < kAhead ? size_[j + 1] : size(stream.next()), size_[j]);
            }
            count_ = count_ + select(due, 1.0F, 0.0F);
        }
    }

private:
    [[nodiscard]] Floats wait(const Words& word) const {
        return exponential(word) * static_cast<float>(1 / jumps_.intensity);
    }
    [[nodiscard]] Floats size(const Words& word) const {
        return fma(static_cast<float>(jumps_.deviation), normal(word),
                   static_cast<float>(jumps_.mean));
    }

    const Jumps& jumps_;
    Floats* time_;
    Floats* size_;
    Floats& count_;
};

}  // namespace stepdown::STEPDOWN_ISA
