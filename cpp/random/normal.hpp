// Random words turned into variates. Each word stands for the middle of its cell, never 0 or 1.
#pragma once

#include "simd/math.hpp"

namespace stepdown::STEPDOWN_ISA {

STEPDOWN_INLINE Floats uniform(const Words& word) {
    return fma(from_signed(word >> 1), 0x1p-31F, 0x1p-32F);
}

STEPDOWN_INLINE Floats exponential(const Words& word) { return -log(uniform(word)); }

// The inverse normal of tail / 2, over tail - 1, in the variable w of Giles, "Approximating the
// erfinv function" (2011). Coefficients: tools/fit_polynomials.py.
inline Floats far_ratio(const Floats& w) {
    return polynomial(sqrt(abs(w)) - 3.5F, 4.996443563e-05F, 1.903167398e-05F, -4.187555981e-04F,
                      7.353721997e-04F, -8.833215431e-04F, 1.477795289e-03F, -2.942709638e-03F,
                      4.647121431e-03F, 1.424636877e+00F, 4.717088750e+00F);
}

#if STEPDOWN_VECTOR_BITS > 128

// [power, highest first][the low four bits of the tail's exponent], in its mantissa less 1.5.
alignas(64) inline constexpr float kNormalTable[8][16] = {
#include "random/normal_table.inc"
};

// Where a register can look up a table, a polynomial for each binade halves the work.
STEPDOWN_INLINE Floats lower_normal(const Floats& tail) {
    const Words below_one = bits(min(tail, 0x1.fffffep-1F));
    const Words binade = below_one >> 23;
    const Floats f = from_bits((below_one & 0x007fffffU) | 0x3f800000U) - 1.5F;
    Floats x = lookup_16(kNormalTable[0], binade);
#pragma GCC unroll 7
    for (int power = 1; power < 8; ++power) x = fma(x, f, lookup_16(kNormalTable[power], binade));
    if (lanes_of(tail < 0x1p-16F) != 0) [[unlikely]]
        x = select(tail < 0x1p-16F, far_ratio(-log(tail * (2.0F - tail))) * (tail - 1.0F), x);
    return x;
}

#else

// Not inlined: with narrow registers each copy is long.
[[gnu::noinline]] inline Floats lower_normal(const Floats& tail) {
    const Floats w = -log(tail * (2.0F - tail));
    Floats ratio = polynomial(w - 2.5F, 3.384973998e-08F, 4.849066323e-07F, -4.909447673e-06F,
                              -6.204893621e-06F, 3.088343968e-04F, -1.773051107e-03F,
                              -5.907778199e-03F, 3.488026919e-01F, 2.123313491e+00F);
    if (lanes_of(5.0F < w) != 0) [[unlikely]]
        ratio = select(5.0F < w, far_ratio(w), ratio);
    return ratio * (tail - 1.0F);
}

#endif

STEPDOWN_INLINE Floats normal(const Words& word) {
    const Words folded = word ^ signed_shift(word, 31);
    const Floats tail = fma(from_signed(folded), 0x1p-31F, 0x1p-32F);  // 2 min(u, 1 - u)
    return from_bits(bits(lower_normal(tail)) ^ (word & 0x80000000U));
}

}  // namespace stepdown::STEPDOWN_ISA
