#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "montecarlo/job.hpp"
#include "parallel/workers.hpp"

namespace stepdown {

inline constexpr std::int64_t kFewestPaths = 64;
inline constexpr std::int64_t kMostPaths = std::int64_t{1} << 35;

struct Simulation {
    bool daily = false;
    bool sobol = true;
    std::uint64_t seed = 0;
    double tolerance = 1e-4;
    std::int64_t paths = 0;  // if not 0, run this many instead of to the tolerance
    std::string instruction_set;
    // Under a smile, in years: the longest step of the model, and the longest run of days that the
    // fast scheme bridges.
    double longest_step = 1e9;
    double longest_stride = 0;
};

Estimate simulate(const Problem& problem, const Simulation& settings, Workers& workers);

// Values problems on common random numbers, with settings.paths each: [problem][replicate].
// If they are `nearby`, all bridge the paths that the first chose, which steadies their
// differences.
std::vector<std::vector<double>> simulate_together(const std::vector<const Problem*>& problems,
                                                   bool nearby, const Simulation& settings,
                                                   Workers& workers);

}  // namespace stepdown
