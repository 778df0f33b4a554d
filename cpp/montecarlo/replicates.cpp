#include "montecarlo/replicates.hpp"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "simd/lanes.hpp"

namespace stepdown {
namespace {

// Short enough to share out evenly and to notice Ctrl-C, long enough to repay setting one up.
constexpr double kShortJobCycles = 3e5;
constexpr double kLongJobCycles = 2e7;
// Bounds the memory, however many paths there are.
int jobs_at_once(double path_cost) {
    return static_cast<int>(std::clamp(2e6 / path_cost, 16.0, 256.0));
}

template <class T>
void append(std::vector<T>& to, const std::vector<T>& from) {
    to.insert(to.end(), from.begin(), from.end());
}

}  // namespace

Replicates::Replicates(const Kernel& kernel, Workers& workers, const Outcomes& slots)
    : kernel_(kernel), workers_(workers), total_(slots) {}

void Replicates::grow(const std::vector<std::uint32_t>& sizes, const Job& settings) {
    sizes_.resize(sizes.size());
    double path_cost = kernel_.path_cost;
    for (int l = 0; l < count(kernel_.bridge_costs); ++l)
        path_cost += std::min(settings.levels[l].share, 1.0) * kernel_.bridge_costs[l];
    std::int64_t batches = 0;
    for (int r = 0; r < count(sizes); ++r) batches += (sizes[r] - sizes_[r] + kLanes - 1) / kLanes;
    const double cycles = static_cast<double>(batches) * kLanes * path_cost;
    const double job_cycles = std::clamp(cycles / 128, kShortJobCycles, kLongJobCycles);
    const std::int64_t job_count =
        2 * static_cast<std::int64_t>(std::ceil(cycles / job_cycles / 2));
    const auto job_paths =
        static_cast<std::uint32_t>((batches + job_count - 1) / job_count * kLanes);

    std::vector<Job> jobs;
    std::uint32_t room = 0;
    for (std::uint32_t r = 0; r < sizes.size(); ++r)
        while (sizes_[r] < sizes[r]) {
            if (room == 0) {
                if (count(jobs) == jobs_at_once(kernel_.path_cost)) {
                    run(jobs);
                    bridge_left_overs(settings);
                }
                jobs.push_back(settings);
                room = job_paths;
            }
            const std::uint32_t taken = std::min(room, sizes[r] - sizes_[r]);
            jobs.back().spans.push_back(
                {.replicate = r, .first = sizes_[r], .end = sizes_[r] + taken});
            sizes_[r] += taken;
            paths_ += taken;
            room -= (taken + kLanes - 1) / kLanes * kLanes;
        }
    run(jobs);
    bridge_left_overs(settings);
}

void Replicates::bridge_left_overs(const Job& settings) {
    std::vector<Job> jobs;
    for (int l = count(kernel_.bridge_costs) - 1; l >= 0; --l) {
        const Picks all = std::exchange(total_.levels[l].left_over, {});
        const auto batches =
            static_cast<std::size_t>(kShortJobCycles / kLanes / kernel_.bridge_costs[l]);
        const std::size_t per_job = (batches + 1) * kLanes;
        for (std::size_t first = 0; first < all.paths.size(); first += per_job) {
            const std::size_t size = std::min(per_job, all.paths.size() - first);
            const std::size_t width = all.noise.size() / all.paths.size();
            const auto paths = std::span(all.paths).subspan(first, size);
            const auto noise = std::span(all.noise).subspan(first * width, size * width);
            jobs.emplace_back(settings).levels[l].picks = {.paths = {paths.begin(), paths.end()},
                                                           .noise = {noise.begin(), noise.end()}};
        }
    }
    run(jobs);
}

void Replicates::run(std::vector<Job>& jobs) {
    std::vector<Tally> tallies(jobs.size());
    workers_.run(count(jobs), [&](int j) { tallies[j] = kernel_.run(jobs[j]); });
    for (const Tally& tally : tallies) {
        for (int r = 0; r < count(sizes_); ++r) {
            total_.value[r] += tally.value[r];
            total_.correction[r] += tally.correction[r];
        }
        for (int s = 0; s < count(tally.outcomes); ++s) total_.outcomes[s] += tally.outcomes[s];
        for (int l = 0; l < kMostLevels; ++l) {
            total_.levels[l].correction_squares += tally.levels[l].correction_squares;
            append(total_.choices[l], tally.choices[l]);
            append(total_.levels[l].left_over.paths, tally.levels[l].left_over.paths);
            append(total_.levels[l].left_over.noise, tally.levels[l].left_over.noise);
        }
    }
    jobs.clear();
}

double Replicates::mean(bool corrected) const {
    double total = 0;
    for (int r = 0; r < count(sizes_); ++r)
        total += total_.value[r] + (corrected ? total_.correction[r] : 0);
    return total / static_cast<double>(paths_);
}

double Replicates::variance(bool corrected) const {
    const double centre = mean(corrected);
    double squares = 0;
    for (int r = 0; r < count(sizes_); ++r) {
        const double own = (total_.value[r] + (corrected ? total_.correction[r] : 0)) / sizes_[r];
        squares += (own - centre) * (own - centre);
    }
    return squares / count(sizes_) / (count(sizes_) - 1);
}

std::vector<double> Replicates::values() const {
    std::vector<double> means(sizes_.size());
    for (int r = 0; r < count(sizes_); ++r)
        means[r] = (total_.value[r] + total_.correction[r]) / sizes_[r];
    return means;
}

Estimate Replicates::estimate() const {
    // The spread is itself an estimate, so the error is the deviation of Student's law.
    const double freedom = count(sizes_) - 1;
    Estimate result{.value = mean(true),
                    .error = std::sqrt(variance(true) * freedom / (freedom - 2)),
                    .outcomes = total_.outcomes,
                    .paths = paths_};
    for (double& outcome : result.outcomes)
        outcome = std::clamp(outcome / static_cast<double>(paths_), 0.0, 1.0);
    return result;
}

}  // namespace stepdown
