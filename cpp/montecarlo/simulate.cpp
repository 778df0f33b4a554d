// Decides how many paths to run.
#include "montecarlo/simulate.hpp"

#include <algorithm>
#include <cmath>

#include "montecarlo/bridging.hpp"
#include "simd/kernels.hpp"
#include "simd/lanes.hpp"

namespace stepdown {
namespace {

// With fewer, the error's own uncertainty would spoil its coverage.
constexpr int kReplicates = 32;
constexpr std::uint32_t kPilotSize = 256;
// Scrambled Sobol variance falls about as paths to the minus this on these payoffs.
constexpr double kSobolRate = 1.25;
// A bound on what single-precision kernels can add to the value, relative to face.
constexpr double kRounding = 2e-7;

std::vector<std::uint32_t> split(std::int64_t paths) {
    std::vector<std::uint32_t> sizes(kReplicates, static_cast<std::uint32_t>(paths / kReplicates));
    for (int r = 0; r < paths % kReplicates; ++r) ++sizes[r];
    return sizes;
}

// Sobol points come in powers of two, so a small shortfall is made up with more replicates.
std::vector<std::uint32_t> next_sizes(std::vector<std::uint32_t> sizes, double shortfall,
                                      double rate) {
    const int wanted =
        static_cast<int>(std::ceil(count(sizes) * std::min(shortfall, 4.0) * 1.06)) + 1;
    if (shortfall < 1.6 && wanted <= kMostReplicates) {
        sizes.resize(wanted, sizes[0]);
        return sizes;
    }
    const double growth = std::min(std::pow(shortfall, 1 / rate), 16.0);
    std::int64_t size = 2 * std::int64_t{sizes[0]};
    while (2.0 * static_cast<double>(size) <= growth * sizes[0]) size *= 2;
    size = std::min(size, kMostPaths / kReplicates);
    std::ranges::fill(sizes, static_cast<std::uint32_t>(size));
    return sizes;
}

Estimate run(const Kernel& kernel, const Problem& problem, const Simulation& settings,
             Workers& workers) {
    Job job{.seed = settings.seed, .sobol = settings.sobol, .levels = {}, .spans = {}};
    Bridging bridging(kernel, job);
    Replicates replicates(kernel, workers, Outcomes(problem.timeline));
    const double rate = settings.sobol ? kSobolRate : 1;
    const bool fixed = settings.paths != 0;
    std::vector<std::uint32_t> sizes(kReplicates, kPilotSize);
    if (fixed && settings.paths < std::int64_t{kReplicates} * kPilotSize)
        sizes = split(settings.paths);
    for (;;) {
        replicates.grow(sizes, job);
        Estimate estimate = replicates.estimate();
        const double floor = kernel.rounding * std::max(estimate.value, 1.0);
        estimate.error = std::sqrt(estimate.error * estimate.error + floor * floor);
        const double shortfall = std::pow(estimate.error / settings.tolerance, 2);
        if (fixed ? estimate.paths == settings.paths
                  : !(shortfall > 1) || floor > 0.9 * settings.tolerance ||
                        estimate.paths >= kMostPaths)
            return estimate;
        const double before = sizes[0];
        sizes = fixed ? split(settings.paths) : next_sizes(sizes, shortfall, rate);
        const double path_variance = replicates.uncorrected_variance() *
                                     static_cast<double>(estimate.paths) * rate *
                                     std::pow(before / sizes[0], rate - 1);
        bridging.adapt(replicates, path_variance, job);
    }
}

}  // namespace

Estimate simulate(const Problem& problem, const Simulation& settings, Workers& workers) {
    problem.check();
    require(settings.daily || !problem.timeline.ratchet, "a cliquet needs the daily scheme");
    require(settings.tolerance > 0, "the tolerance must be positive");
    require(settings.paths == 0 || (settings.paths >= kFewestPaths && settings.paths <= kMostPaths),
            "the path count is out of range");
    const Kernels& kernels = find_kernels(settings.instruction_set);
    if (settings.daily) {
        const DailyPlan plan(problem, settings.sobol);
        const Kernel kernel{.run = [&](const Job& job) { return kernels.daily(plan, job); },
                            .path_cost = plan.path_cost(),
                            .bridge_costs = {}};
        return run(kernel, problem, settings, workers);
    }
    const FastPlan plan(problem);
    Kernel kernel{.run = [&](const Job& job) { return kernels.fast(plan, job); },
                  .path_cost = plan.path_cost(),
                  .bridge_costs = {},
                  .rounding = kRounding};
    for (const Refinement& level : plan.levels) kernel.bridge_costs.push_back(level.cost);
    return run(kernel, problem, settings, workers);
}

}  // namespace stepdown
