// Elementary functions, good to single precision. Coefficients: tools/fit_polynomials.py.
#pragma once

#include "simd/pack.hpp"

namespace stepdown::STEPDOWN_ISA {

inline constexpr float kRound = 12582912.0F;  // 1.5 * 2^23: x + it has round(x) in its low bits

// Horner's rule; the highest power comes first.
template <class... Terms>
STEPDOWN_INLINE Floats polynomial(const Floats& x, float leading, Terms... terms) {
    Floats total = leading;
    ((total = fma(total, x, terms)), ...);
    return total;
}

// For |x| below 126.
STEPDOWN_INLINE Floats exp2(const Floats& x) {
    const Floats shifted = x + kRound;
    const Floats f = x - (shifted - kRound);
    const Floats mantissa = polynomial(f, 1.535336181e-04F, 1.339887445e-03F, 9.618437358e-03F,
                                       5.550332471e-02F, 2.402264791e-01F, 6.931472029e-01F, 1.0F);
    return from_bits(bits(mantissa) + (bits(shifted) << 23));
}

// Saturates at 2^-100 and 2^100, so that products stay finite.
STEPDOWN_INLINE Floats exp(const Floats& x) {
    return exp2(min(max(x * 1.442695041F, -100.0F), 100.0F));
}

// For positive, normal x.
STEPDOWN_INLINE Floats log(const Floats& x) {
    constexpr std::uint32_t kTwoThirds = 0x3f2aaaabU;
    const Words exponent = signed_shift(bits(x) - kTwoThirds, 23);
    const Floats f = from_bits(bits(x) - (exponent << 23)) - 1.0F;
    const Floats ratio =
        polynomial(f, 1.443492758e-01F, -1.540323302e-01F, 1.390346693e-01F, -1.641278420e-01F,
                   2.001779076e-01F, -2.500802765e-01F, 3.333303878e-01F, -4.999993212e-01F, 1.0F);
    return fma(from_signed(exponent), 0.6931471806F, f * ratio);
}

// Exactly 0 or 1 beyond 6.5 deviations.
STEPDOWN_INLINE Floats normal_cdf(const Floats& x) {
    constexpr float kLimit = 6.5F;
    const Floats distance = min(abs(x), kLimit);
    const Floats tail =
        exp2(polynomial(distance, 3.149367053e-07F, -6.881911804e-06F, 6.043068261e-05F,
                        -2.434030298e-04F, -4.943101066e-05F, 6.987950513e-03F, -5.246140819e-02F,
                        -4.592156584e-01F, -1.151104680e+00F, -1.0F));
    const Floats cut = select(distance < kLimit, tail, 0.0F);
    return select(x < 0.0F, cut, 1.0F - cut);
}

}  // namespace stepdown::STEPDOWN_ISA
