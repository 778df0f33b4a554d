// Names the instruction set that a kernel is being built for; see simd/kernels.cpp.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "simd/lanes.hpp"

#if STEPDOWN_VECTOR_BITS == 512
#define STEPDOWN_ISA avx512
#define STEPDOWN_FEATURES "avx2,fma,bmi,avx512f,avx512dq,avx512bw,avx512vl"
#elif STEPDOWN_VECTOR_BITS == 256
#define STEPDOWN_ISA avx2
#define STEPDOWN_FEATURES "avx2,fma,bmi"
#else
#define STEPDOWN_ISA baseline
#endif

#define STEPDOWN_PRAGMA_TEXT(text) _Pragma(#text)
#define STEPDOWN_PRAGMA(text) STEPDOWN_PRAGMA_TEXT(text)

#ifndef STEPDOWN_FEATURES
#define STEPDOWN_BEGIN_TARGET
#define STEPDOWN_END_TARGET
#elif defined(__clang__)
#define STEPDOWN_BEGIN_TARGET \
    STEPDOWN_PRAGMA(          \
        clang attribute push(__attribute__((target(STEPDOWN_FEATURES))), apply_to = function))
#define STEPDOWN_END_TARGET STEPDOWN_PRAGMA(clang attribute pop)
#else
#define STEPDOWN_BEGIN_TARGET \
    STEPDOWN_PRAGMA(GCC push_options) STEPDOWN_PRAGMA(GCC target(STEPDOWN_FEATURES))
#define STEPDOWN_END_TARGET STEPDOWN_PRAGMA(GCC pop_options)
#endif

namespace stepdown::STEPDOWN_ISA {

inline constexpr int kVectorBytes = STEPDOWN_VECTOR_BITS / 8;

}  // namespace stepdown::STEPDOWN_ISA
