// The matrix product, with a tile of the result held in registers (Goto and van de Geijn, "Anatomy
// of high-performance matrix multiplication", 2008). The operands fit in cache, so they are not
// packed. Each entry is one chain of multiply-adds, whatever the tile, so widths agree to the bit.
#pragma once

#include "linear/product.hpp"
#include "simd/pack.hpp"

namespace stepdown::STEPDOWN_ISA {

template <class Real, int kBytes>
struct Vector {
    // GCC drops the attribute from a `using` of a dependent type.
    typedef Real Type __attribute__((vector_size(kBytes)));  // NOLINT(modernize-use-using)
    static constexpr int kSize = kBytes / sizeof(Real);

    STEPDOWN_INLINE static Type load(const Real* from) {
        Type vector;
        std::memcpy(&vector, from, kBytes);
        return vector;
    }

    STEPDOWN_INLINE static Type fma(Real scalar, Type b, Type c) {
        const Type a = scalar - Type{};
#if STEPDOWN_VECTOR_BITS > 128
        constexpr bool kSingle = sizeof(Real) == 4;
        if constexpr (kBytes == 16 && kSingle) return _mm_fmadd_ps(a, b, c);
        if constexpr (kBytes == 16 && !kSingle) return _mm_fmadd_pd(a, b, c);
        if constexpr (kBytes == 32 && kSingle) return _mm256_fmadd_ps(a, b, c);
        if constexpr (kBytes == 32 && !kSingle) return _mm256_fmadd_pd(a, b, c);
#if STEPDOWN_VECTOR_BITS == 512
        if constexpr (kBytes == 64 && kSingle) return _mm512_fmadd_ps(a, b, c);
        if constexpr (kBytes == 64 && !kSingle) return _mm512_fmadd_pd(a, b, c);
#endif
        if constexpr (kSize == 1) return Type{std::fma(a[0], b[0], c[0])};
#else
        return a * b + c;
#endif
    }
};

// `kWhole` vectors of `kBytes` across, and then one of `kLastBytes` that ends at column `width` and
// may overlap the one before it.
template <class Real, int kBytes, int kWhole, int kLastBytes>
class Strip {
public:
    static void run(const Product<Real>& p, int first_column, int width) {
        const Real* b = p.b + first_column;
        Real* c = p.c + first_column;
        const int last = width - Last::kSize;
        for (int batch = 0; batch < p.batches; ++batch) {
            int row = 0;
            for (int left = p.rows; left > 0; left = p.rows - row) {
                // The last two tiles share their rows, since a thin tile waits on its own results.
                const int rows = left <= kRows ? left : std::min(kRows, (left + 1) / 2);
                tile_of<kRows>(rows, p, p.a + row * p.depth, b, c + row * p.columns, last);
                row += rows;
            }
            b += p.depth * p.columns;
            c += p.rows * p.columns;
        }
    }

private:
    using Whole = Vector<Real, kBytes>;
    using Last = Vector<Real, kLastBytes>;
    static constexpr int kRows = kWhole < 2 ? 6 : 4;

    template <int kMost>
    STEPDOWN_INLINE static void tile_of(int rows, const Product<Real>& p, const Real* a,
                                        const Real* b, Real* c, int last) {
        if (rows == kMost) return tile<kMost>(p, a, b, c, last);
        if constexpr (kMost > 1) tile_of<kMost - 1>(rows, p, a, b, c, last);
    }

    template <int kHeight>
    STEPDOWN_INLINE static void tile(const Product<Real>& p, const Real* a, const Real* b, Real* c,
                                     int last) {
        const std::ptrdiff_t depth = p.depth;
        const std::ptrdiff_t columns = p.columns;
        const Real keep = p.keep;
        typename Whole::Type sums[kHeight][std::max(kWhole, 1)];
        typename Last::Type ends[kHeight];
#pragma GCC unroll 6
        for (int r = 0; r < kHeight; ++r) {
            const Real* row = c + r * columns;
            for (int v = 0; v < kWhole; ++v)
                sums[r][v] =
                    keep == 0 ? typename Whole::Type{} : keep * Whole::load(row + v * Whole::kSize);
            ends[r] = keep == 0 ? typename Last::Type{} : keep * Last::load(row + last);
        }
        for (std::ptrdiff_t k = 0; k < depth; ++k, b += columns) {
#pragma GCC unroll 6
            for (int r = 0; r < kHeight; ++r) {
                const Real factor = a[r * depth + k];
                for (int v = 0; v < kWhole; ++v)
                    sums[r][v] = Whole::fma(factor, Whole::load(b + v * Whole::kSize), sums[r][v]);
                ends[r] = Last::fma(factor, Last::load(b + last), ends[r]);
            }
        }
#pragma GCC unroll 6
        for (int r = 0; r < kHeight; ++r) {
            Real* row = c + r * columns;
            for (int v = 0; v < kWhole; ++v) {
                const typename Whole::Type sum = sums[r][v];
                std::memcpy(row + v * Whole::kSize, &sum, kBytes);
            }
            const typename Last::Type end = ends[r];
            std::memcpy(row + last, &end, kLastBytes);
        }
    }
};

template <class Real, int kBytes = kVectorBytes>
void multiply(const Product<Real>& p) {
    constexpr int kSize = kBytes / sizeof(Real);
    constexpr int kHalf = std::max(kBytes / 2, 16);
    constexpr int kHalfSize = kHalf / sizeof(Real);
    if (p.columns <= kSize) {
        if constexpr (kBytes > 16) return multiply<Real, kBytes / 2>(p);
        for (int column = 0; column < p.columns; ++column)
            Strip<Real, sizeof(Real), 0, sizeof(Real)>::run(p, column, 1);
        return;
    }
    int column = 0;
    for (; p.columns - column > 3 * kSize; column += 2 * kSize)
        Strip<Real, kBytes, 1, kBytes>::run(p, column, 2 * kSize);
    const int width = p.columns - column;
    if (width > 2 * kSize + kHalfSize) return Strip<Real, kBytes, 2, kBytes>::run(p, column, width);
    if (width > 2 * kSize) return Strip<Real, kBytes, 2, kHalf>::run(p, column, width);
    if (width > kSize + kHalfSize) return Strip<Real, kBytes, 1, kBytes>::run(p, column, width);
    Strip<Real, kBytes, 1, kHalf>::run(p, column, width);
}

}  // namespace stepdown::STEPDOWN_ISA
