// The vector kernels of each instruction set, and the choice among them at run time.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "linear/product.hpp"
#include "montecarlo/daily_plan.hpp"
#include "montecarlo/fast_plan.hpp"

namespace stepdown {

enum class Function : std::uint8_t { exp, log, normal_cdf, normal };

struct Kernels {
    const char* name;
    Tally (*fast)(const FastPlan&, const Job&);
    Tally (*daily)(const DailyPlan&, const Job&);
    Multiplier multiply;

    // These let tests compare the building blocks with outside references, a batch at a time.
    void (*apply)(Function, std::uint32_t* bits);
    void (*points)(std::uint64_t seed, bool sobol, std::uint32_t first, Table<std::uint32_t>& out);
    // The benchmarks' floor: draws this many Sobol normals for each path, and only sums them.
    double (*normals)(int dimensions, std::uint32_t paths);
    // Their peak: this many multiply-adds on registers.
    double (*multiply_adds)(std::int64_t count);
};

// Those that this processor can run, slowest first.
std::vector<const Kernels*> supported_kernels();

// The fastest if `name` is empty. Throws std::invalid_argument if it is not supported.
const Kernels& find_kernels(const std::string& name);

}  // namespace stepdown
