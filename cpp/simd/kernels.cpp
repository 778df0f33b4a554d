// Compiled once for each instruction set. The target is switched by pragma, around the vector
// code alone: with a compiler flag, the linker could keep an AVX copy of a shared inline function.
#include "simd/kernels.hpp"

#include <utility>

#include "contract/payoff.hpp"
#include "linear/product.hpp"
#include "random/directions.hpp"
#include "simd/target.hpp"

STEPDOWN_BEGIN_TARGET

#include "linear/product_kernel.hpp"
#include "montecarlo/daily_kernel.hpp"
#include "montecarlo/fast_kernel.hpp"

namespace stepdown::STEPDOWN_ISA {
namespace {

Tally run_fast(const FastPlan& plan, const Job& job) { return FastKernel(plan, job).run(); }

Tally run_daily(const DailyPlan& plan, const Job& job) { return DailyKernel(plan, job).run(); }

void apply(Function function, std::uint32_t* batch) {
    const Words words = Words::load(batch);
    const Floats x = from_bits(words);
    switch (function) {
        case Function::exp: bits(exp(x)).store(batch); break;
        case Function::log: bits(log(x)).store(batch); break;
        case Function::normal_cdf: bits(normal_cdf(x)).store(batch); break;
        case Function::normal: bits(normal(words)).store(batch); break;
    }
}

void points(std::uint64_t seed, bool sobol, std::uint32_t first, Table<std::uint32_t>& out) {
    std::vector<Words> words(out.rows(), 0U);
    Points(seed, sobol ? out.rows() : 0).draw(0, first, out.rows(), words.data());
    for (int d = 0; d < out.rows(); ++d) words[d].store(out[d] + first);
}

double normals(int dimensions, std::uint32_t paths) {
    std::vector<Words> words(dimensions, 0U);
    Points points(1, dimensions);
    Floats total = 0.0F;
    for (std::uint32_t first = 0; first < paths; first += kLanes) {
        points.draw(0, first, dimensions, words.data());
        for (const Words& word : words) total = total + normal(word);
    }
    return sum(total);
}

double multiply_adds(std::int64_t count) {
    constexpr int kChains = 12;
    NativeFloats sums[kChains];
    for (int c = 0; c < kChains; ++c) sums[c] = NativeFloats{} + static_cast<float>(c);
    const NativeFloats half = NativeFloats{} + 0.5F;
    for (; count > 0; count -= std::int64_t{kChains} * kWidth)
#pragma GCC unroll 12
        for (NativeFloats& each : sums) each = native::fma(each, half, half);
    for (int c = 1; c < kChains; ++c) sums[0] += sums[c];
    double total = 0;
    for (int lane = 0; lane < kWidth; ++lane) total += sums[0][lane];
    return total;
}

}  // namespace
}  // namespace stepdown::STEPDOWN_ISA

STEPDOWN_END_TARGET

#define STEPDOWN_TEXT(name) #name
#define STEPDOWN_NAME(name) STEPDOWN_TEXT(name)

namespace stepdown::STEPDOWN_ISA {

extern const Kernels kKernels;
const Kernels kKernels{STEPDOWN_NAME(STEPDOWN_ISA),
                       run_fast,
                       run_daily,
                       {multiply<float>, multiply<double>},
                       apply,
                       points,
                       normals,
                       multiply_adds};

}  // namespace stepdown::STEPDOWN_ISA
