// One number for each path of a batch. The batch has the same width on every instruction set and
// fused multiply-adds are spelt out, so AVX2 and AVX-512 give the same bits.
#pragma once

#include "simd/target.hpp"

namespace stepdown::STEPDOWN_ISA {

using NativeFloats = float __attribute__((vector_size(kVectorBytes)));
using NativeInts = std::int32_t __attribute__((vector_size(kVectorBytes)));
using NativeWords = std::uint32_t __attribute__((vector_size(kVectorBytes)));

inline constexpr int kWidth = kVectorBytes / 4;
inline constexpr int kParts = kLanes / kWidth;

#define STEPDOWN_INLINE [[gnu::always_inline]] inline
#define STEPDOWN_INLINE_LAMBDA __attribute__((always_inline))

template <class Scalar, class Native>
struct alignas(64) Pack {
    Native part[kParts];

    Pack() = default;
    // Implicit, so that formulas can mix scalars with packs.
    STEPDOWN_INLINE Pack(Scalar value) {
        for (int p = 0; p < kParts; ++p) part[p] = value - Native{};
    }
    STEPDOWN_INLINE Scalar operator[](int lane) const { return part[lane / kWidth][lane % kWidth]; }
    STEPDOWN_INLINE void set(int lane, Scalar value) { part[lane / kWidth][lane % kWidth] = value; }
    STEPDOWN_INLINE void store(Scalar* to) const { std::memcpy(to, part, sizeof part); }
    STEPDOWN_INLINE static Pack load(const Scalar* from) {
        Pack pack;
        for (int p = 0; p < kParts; ++p)
            std::memcpy(&pack.part[p], from + p * kWidth, kVectorBytes);
        return pack;
    }
};

using Floats = Pack<float, NativeFloats>;
using Words = Pack<std::uint32_t, NativeWords>;
using Mask = Pack<std::int32_t, NativeInts>;

#define STEPDOWN_MAP(Result, expression)                          \
    Result result;                                                \
    for (int p = 0; p < kParts; ++p) result.part[p] = expression; \
    return result

#define STEPDOWN_OPERATOR(Result, Operand, op)                               \
    STEPDOWN_INLINE Result operator op(const Operand& a, const Operand& b) { \
        STEPDOWN_MAP(Result, a.part[p] op b.part[p]);                        \
    }

STEPDOWN_OPERATOR(Floats, Floats, +)
STEPDOWN_OPERATOR(Floats, Floats, -)
STEPDOWN_OPERATOR(Floats, Floats, *)
STEPDOWN_OPERATOR(Floats, Floats, /)
STEPDOWN_OPERATOR(Mask, Floats, <)
STEPDOWN_OPERATOR(Words, Words, +)
STEPDOWN_OPERATOR(Words, Words, -)
STEPDOWN_OPERATOR(Words, Words, *)
STEPDOWN_OPERATOR(Words, Words, ^)
STEPDOWN_OPERATOR(Words, Words, &)
STEPDOWN_OPERATOR(Words, Words, |)

STEPDOWN_INLINE Floats operator-(const Floats& a) { STEPDOWN_MAP(Floats, -a.part[p]); }
STEPDOWN_INLINE Words operator<<(const Words& a, int n) { STEPDOWN_MAP(Words, a.part[p] << n); }
STEPDOWN_INLINE Words operator>>(const Words& a, int n) { STEPDOWN_MAP(Words, a.part[p] >> n); }
STEPDOWN_INLINE Words rotate(const Words& a, int n) { return (a << n) | (a >> (32 - n)); }
STEPDOWN_INLINE Words bits(const Floats& a) { STEPDOWN_MAP(Words, (NativeWords)a.part[p]); }
STEPDOWN_INLINE Floats from_bits(const Words& a) { STEPDOWN_MAP(Floats, (NativeFloats)a.part[p]); }
STEPDOWN_INLINE Floats abs(const Floats& a) { return from_bits(bits(a) & 0x7fffffffU); }

STEPDOWN_INLINE Words signed_shift(const Words& a, int n) {
    STEPDOWN_MAP(Words, (NativeWords)((NativeInts)a.part[p] >> n));
}

STEPDOWN_INLINE Floats from_signed(const Words& a) {
    STEPDOWN_MAP(Floats, __builtin_convertvector((NativeInts)a.part[p], NativeFloats));
}

STEPDOWN_INLINE Floats select(const Mask& mask, const Floats& yes, const Floats& no) {
    STEPDOWN_MAP(Floats, mask.part[p] ? yes.part[p] : no.part[p]);
}

// The operations that vector types have no spelling for.
namespace native {

#if STEPDOWN_VECTOR_BITS == 512
// The masked forms avoid a false warning that GCC 12 raises inside the plain ones.
#define STEPDOWN_X86(name, ...) _mm512_maskz_##name##_ps(0xffff, __VA_ARGS__)
STEPDOWN_INLINE unsigned signs(NativeInts a) { return _mm512_movepi32_mask((__m512i)a); }
#elif STEPDOWN_VECTOR_BITS == 256
#define STEPDOWN_X86(name, ...) _mm256_##name##_ps(__VA_ARGS__)
STEPDOWN_INLINE unsigned signs(NativeInts a) { return _mm256_movemask_ps((__m256)a); }
#elif defined(__SSE2__) && !defined(STEPDOWN_PORTABLE)
#define STEPDOWN_X86(name, ...) _mm_##name##_ps(__VA_ARGS__)
STEPDOWN_INLINE unsigned signs(NativeInts a) { return _mm_movemask_ps((__m128)a); }
#else
STEPDOWN_INLINE unsigned signs(NativeInts a) {
    return (a[0] & 1) | (a[1] & 2) | (a[2] & 4) | (a[3] & 8);
}
#endif

#ifdef STEPDOWN_X86
STEPDOWN_INLINE NativeFloats min(NativeFloats a, NativeFloats b) { return STEPDOWN_X86(min, a, b); }
STEPDOWN_INLINE NativeFloats max(NativeFloats a, NativeFloats b) { return STEPDOWN_X86(max, a, b); }
STEPDOWN_INLINE NativeFloats sqrt(NativeFloats a) { return STEPDOWN_X86(sqrt, a); }
#else
STEPDOWN_INLINE NativeFloats min(NativeFloats a, NativeFloats b) { return a < b ? a : b; }
STEPDOWN_INLINE NativeFloats max(NativeFloats a, NativeFloats b) { return a > b ? a : b; }
STEPDOWN_INLINE NativeFloats sqrt(NativeFloats a) {
    return NativeFloats{std::sqrt(a[0]), std::sqrt(a[1]), std::sqrt(a[2]), std::sqrt(a[3])};
}
#endif

STEPDOWN_INLINE NativeFloats fma(NativeFloats a, NativeFloats b, NativeFloats c) {
#if STEPDOWN_VECTOR_BITS > 128
    return STEPDOWN_X86(fmadd, a, b, c);
#else
    return a * b + c;
#endif
}

#if STEPDOWN_VECTOR_BITS == 512
STEPDOWN_INLINE NativeFloats lookup_16(const float* table, NativeWords index) {
    return _mm512_maskz_permutexvar_ps(0xffff, (__m512i)index, _mm512_loadu_ps(table));
}
STEPDOWN_INLINE NativeFloats lookup(const float* table, NativeWords index) {
    return _mm512_permutex2var_ps(_mm512_loadu_ps(table), (__m512i)index,
                                  _mm512_loadu_ps(table + 16));
}
#elif STEPDOWN_VECTOR_BITS == 256
// Permutes and blends are quicker than a gather.
STEPDOWN_INLINE NativeFloats lookup_16(const float* table, NativeWords index) {
    return _mm256_blendv_ps(_mm256_permutevar8x32_ps(_mm256_loadu_ps(table), (__m256i)index),
                            _mm256_permutevar8x32_ps(_mm256_loadu_ps(table + 8), (__m256i)index),
                            (__m256)(index << 28));
}
STEPDOWN_INLINE NativeFloats lookup(const float* table, NativeWords index) {
    return _mm256_blendv_ps(lookup_16(table, index), lookup_16(table + 16, index),
                            (__m256)(index << 27));
}
#else
STEPDOWN_INLINE NativeFloats lookup(const float* table, NativeWords index) {
    const NativeWords at = index & 31U;
    return NativeFloats{table[at[0]], table[at[1]], table[at[2]], table[at[3]]};
}
#endif

}  // namespace native

// From a table of 32, by the low five bits of each index.
STEPDOWN_INLINE Floats lookup(const float* table, const Words& index) {
    STEPDOWN_MAP(Floats, native::lookup(table, index.part[p]));
}

#if STEPDOWN_VECTOR_BITS > 128
STEPDOWN_INLINE Floats lookup_16(const float* table, const Words& index) {
    STEPDOWN_MAP(Floats, native::lookup_16(table, index.part[p]));
}
#endif

STEPDOWN_INLINE Floats min(const Floats& a, const Floats& b) {
    STEPDOWN_MAP(Floats, native::min(a.part[p], b.part[p]));
}

STEPDOWN_INLINE Floats max(const Floats& a, const Floats& b) {
    STEPDOWN_MAP(Floats, native::max(a.part[p], b.part[p]));
}

STEPDOWN_INLINE Floats sqrt(const Floats& a) { STEPDOWN_MAP(Floats, native::sqrt(a.part[p])); }

STEPDOWN_INLINE Floats fma(const Floats& a, const Floats& b, const Floats& c) {
    STEPDOWN_MAP(Floats, native::fma(a.part[p], b.part[p], c.part[p]));
}

// Bit n is set where lane n of the mask is.
STEPDOWN_INLINE Lanes lanes_of(const Mask& mask) {
    Lanes lanes = 0;
    for (int p = 0; p < kParts; ++p) lanes |= Lanes{native::signs(mask.part[p])} << (p * kWidth);
    return lanes;
}

STEPDOWN_INLINE Words lane_numbers() {
    Words numbers = 0U;
    for (int lane = 0; lane < kLanes; ++lane) numbers.set(lane, lane);
    return numbers;
}

// Summed pairwise in double precision, in an order that no instruction set changes.
inline double sum(const Floats& a) {
    std::array<float, kLanes> lanes{};
    a.store(lanes.data());
    std::array<double, kLanes / 2> pairs{};
    for (int i = 0; i < kLanes / 2; ++i) pairs[i] = double{lanes[i]} + lanes[i + kLanes / 2];
    for (int half = kLanes / 4; half > 0; half /= 2)
        for (int i = 0; i < half; ++i) pairs[i] += pairs[i + half];
    return pairs[0];
}

}  // namespace stepdown::STEPDOWN_ISA
