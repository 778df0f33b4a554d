// Random words turned into variates. Each word stands for the middle of its cell, never 0 or 1.
#pragma once

#include "simd/math.hpp"

namespace stepdown::STEPDOWN_ISA {

STEPDOWN_INLINE Floats uniform(const Words& word) {
    return fma(from_signed(word >> 1), 0x1p-31F, 0x1p-32F);
}

STEPDOWN_INLINE Floats exponential(const Words& word) { return -log(uniform(word)); }

// The inverse normal in the variables of Giles, "Approximating the erfinv function" (2011).
// Coefficients: tools/fit_polynomials.py.
STEPDOWN_INLINE Floats normal(const Words& word) {
    const Words folded = word ^ signed_shift(word, 31);
    const Floats tail = fma(from_signed(folded), 0x1p-31F, 0x1p-32F);  // 2 min(u, 1 - u)
    const Floats w = -log(tail * (2.0F - tail));
    Floats ratio = polynomial(w - 2.5F, 3.384973998e-08F, 4.849066323e-07F, -4.909447673e-06F,
                              -6.204893621e-06F, 3.088343968e-04F, -1.773051107e-03F,
                              -5.907778199e-03F, 3.488026919e-01F, 2.123313491e+00F);
    if (lanes_of(5.0F < w) != 0) [[unlikely]] {
        const Floats far =
            polynomial(sqrt(abs(w)) - 3.5F, 4.996443563e-05F, 1.903167398e-05F, -4.187555981e-04F,
                       7.353721997e-04F, -8.833215431e-04F, 1.477795289e-03F, -2.942709638e-03F,
                       4.647121431e-03F, 1.424636877e+00F, 4.717088750e+00F);
        ratio = select(5.0F < w, far, ratio);
    }
    return from_bits(bits(ratio * (tail - 1.0F)) ^ (word & 0x80000000U));
}

}  // namespace stepdown::STEPDOWN_ISA
