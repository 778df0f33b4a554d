// Decides how many paths to run.
#include "montecarlo/simulate.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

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

// What a further path will be worth as an independent sample, once the paths have grown so.
double path_variance(const Replicates& replicates, double rate, double growth) {
    return replicates.uncorrected_variance() * static_cast<double>(replicates.paths()) * rate *
           std::pow(growth, 1 - rate);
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
        bridging.adapt(replicates, path_variance(replicates, rate, sizes[0] / before), job);
    }
}

using Guide = std::shared_ptr<const std::vector<MonitoredBarrier>>;

bool same_shape(const MonitoredBarrier& a, const MonitoredBarrier& b) {
    return a.corrected.has_shape(b.corrected.rows(), b.corrected.columns()) &&
           a.corrected_start.size() == b.corrected_start.size();
}

// An empty `guide` is set from this problem, for those that follow.
Kernel make_kernel(const Problem& problem, const Simulation& settings, bool common_numbers,
                   Guide* guide) {
    problem.check();
    require(settings.daily || !problem.timeline.ratchet, "a cliquet needs the daily scheme");
    require(problem.model.is_lognormal() || !problem.model.rate.is_random(),
            "a smile takes no short rate");
    require(settings.longest_step > 1e-5, "the steps are too short");
    require(settings.tolerance > 0, "the tolerance must be positive");
    require(settings.paths == 0 || (settings.paths >= kFewestPaths && settings.paths <= kMostPaths),
            "the path count is out of range");
    const Kernels* kernels = &find_kernels(settings.instruction_set);
    Kernel kernel;
    if (settings.daily || !problem.model.is_lognormal()) {
        const auto plan = std::make_shared<const DailyPlan>(problem, settings, common_numbers);
        kernel.run = [=](const Job& job) { return kernels->daily(*plan, job); };
        kernel.path_cost = plan->path_cost();
        return kernel;
    }
    const auto plan = std::make_shared<FastPlan>(problem, common_numbers);
    if (guide != nullptr && !*guide)
        *guide = std::make_shared<const std::vector<MonitoredBarrier>>(plan->monitored);
    if (guide != nullptr && std::ranges::equal(**guide, plan->monitored, same_shape))
        plan->guide = *guide;
    kernel.run = [=](const Job& job) { return kernels->fast(*plan, job); };
    kernel.path_cost = plan->path_cost();
    kernel.rounding = kRounding;
    for (int i = 0; i < problem.timeline.assets; ++i)
        for (int j = 0; j < i; ++j)
            kernel.closest_pair = std::max(kernel.closest_pair, problem.model.correlation[i][j]);
    for (const Refinement& level : plan->levels) kernel.bridge_costs.push_back(level.cost);
    return kernel;
}

// Bridging rates from a pilot on other random numbers. A difference between nearby problems owes
// far more of its variance to bridging than a value does, so bridging then gets more of the effort.
Job pilot(const Kernel& kernel, const Problem& problem, bool nearby, const Simulation& settings,
          Workers& workers) {
    Job job{.seed = ~settings.seed, .sobol = settings.sobol, .levels = {}, .spans = {}};
    if (!kernel.bridge_costs.empty()) {
        Bridging bridging(kernel, job);
        Replicates replicates(kernel, workers, Outcomes(problem.timeline));
        replicates.grow(std::vector<std::uint32_t>(kReplicates, kPilotSize), job);
        bridging.adapt(replicates, path_variance(replicates, 1, 1) / (nearby ? 12 : 1), job);
    }
    job.seed = settings.seed;
    return job;
}

}  // namespace

Estimate simulate(const Problem& problem, const Simulation& settings, Workers& workers) {
    return run(make_kernel(problem, settings, false, nullptr), problem, settings, workers);
}

std::vector<std::vector<double>> simulate_together(const std::vector<const Problem*>& problems,
                                                   bool nearby, const Simulation& settings,
                                                   Workers& workers) {
    require(settings.paths != 0, "common random numbers need a path count");
    std::vector<std::vector<double>> values;
    // Problems with as many levels share their rates, and so bridge nearly the same paths.
    std::array<std::optional<Job>, kMostLevels + 1> jobs;
    std::array<Choices, kMostLevels + 1> choices;
    Guide guide;
    for (const Problem* problem : problems) {
        require(problem != nullptr, "a problem is missing");
        const Kernel kernel = make_kernel(*problem, settings, true, nearby ? &guide : nullptr);
        std::optional<Job>& job = jobs[kernel.bridge_costs.size()];
        if (!job) {
            job = pilot(kernel, *problem, nearby, settings, workers);
            job->records_choices = nearby;
        }
        Replicates replicates(kernel, workers, Outcomes(problem->timeline));
        replicates.grow(split(settings.paths), *job);
        values.push_back(replicates.values());
        if (!std::exchange(job->records_choices, false)) continue;
        choices[kernel.bridge_costs.size()] = replicates.choices();
        job->follows = &choices[kernel.bridge_costs.size()];
    }
    return values;
}

}  // namespace stepdown
