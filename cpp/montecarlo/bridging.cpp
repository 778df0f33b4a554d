#include "montecarlo/bridging.hpp"

#include <algorithm>
#include <cmath>

namespace stepdown {
namespace {

constexpr Span kTrial{.replicate = kMostReplicates, .first = 0, .end = 128};
// A level's time, as a multiple of the paths' own: in the first round, and at least.
constexpr double kFirstEffort = 0.4;
constexpr double kLeastEffort = 0.08;

// The coarsest level draws each asset's extreme alone, so it errs most where assets move as one.
// More bridging from the start then steadies the probabilities, which the tolerance does not bound.
double first_effort(const Kernel& kernel) {
    return kFirstEffort * (1 + 30 * std::max(kernel.closest_pair - 0.7, 0.0));
}

}  // namespace

Bridging::Bridging(const Kernel& kernel, Job& job) {
    if (kernel.bridge_costs.empty()) return;
    Job trial = job;
    trial.spans = {kTrial};
    const Tally tally = kernel.run(trial);
    for (int l = 0; l < count(kernel.bridge_costs); ++l) {
        const double importance = tally.levels[l].importance / kTrial.end;
        // Every path keeps a chance, which bounds the weights.
        job.levels[l].floor = static_cast<float>(0.15 * importance + 1e-4);
        levels_.push_back({.relative_cost = kernel.bridge_costs[l] / kernel.path_cost,
                           .mean_weight = importance + job.levels[l].floor});
        set_share(job, l, first_effort(kernel) / levels_[l].relative_cost);
    }
}

void Bridging::set_share(Job& job, int level, double share) const {
    job.levels[level].share = share;
    job.levels[level].rate = static_cast<float>(share / levels_[level].mean_weight);
}

void Bridging::adapt(const Replicates& replicates, double path_variance, Job& job) {
    const auto paths = static_cast<double>(replicates.paths());
    for (int l = 0; l < count(levels_); ++l) {
        Level& level = levels_[l];
        level.exposure += (paths - paths_) / job.levels[l].share;
        const double variance = replicates.correction_squares(l) / level.exposure;
        const double best = std::sqrt(variance / (path_variance * level.relative_cost + 1e-30));
        set_share(job, l, std::clamp(best, kLeastEffort / level.relative_cost, 4.0));
    }
    paths_ = paths;
}

}  // namespace stepdown
