#include "grid/solve.hpp"

#include <algorithm>
#include <cmath>

namespace stepdown {
namespace {

constexpr int kRefinements[] = {1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64};
// Three refinements give a surer error than two, and are run whenever they cost less than this.
constexpr double kSlightWork = 3e7;
// Only the calling thread notices Ctrl-C, so longer sweeps are not handed to others.
constexpr double kMostSharedWork = 1e8;
// Two extrapolations can agree by chance, so this share of the last correction also counts.
constexpr double kDoubt = 0.3;

// Richardson's, for an error that falls as the refinement squared.
double extrapolate(double coarse, double fine, int level) {
    const double ratio = static_cast<double>(kRefinements[level]) / kRefinements[level - 1];
    return fine + (fine - coarse) / (ratio * ratio - 1);
}

double error_at(const std::vector<Estimate>& sweeps, int level) {
    constexpr double kTruncation = 1e-8;  // what lies past the axes' ends
    const Estimate& coarse = sweeps[level - 1];
    const Estimate& fine = sweeps[level];
    const double value = extrapolate(coarse.value, fine.value, level);
    if (level > 1) {
        const double before = extrapolate(sweeps[level - 2].value, coarse.value, level - 1);
        return std::max(std::abs(value - before), kDoubt * std::abs(value - fine.value)) +
               kTruncation;
    }
    // With one extrapolation, its whole correction counts. So do the probabilities' corrections,
    // in case the value's parts cancel.
    double error = std::abs(value - fine.value);
    for (int s = 0; s < count(fine.outcomes); ++s)
        error = std::max(error, 0.03 * std::abs(fine.outcomes[s] - coarse.outcomes[s]));
    return error + kTruncation;
}

// Strong correlation delays even convergence.
bool is_narrow(const Problem& problem) {
    return problem.timeline.assets == 2 && std::abs(problem.model.correlation[0][1]) > 0.75;
}

void check(const Problem& problem) {
    problem.check();
    require(!problem.model.rate.is_random() && !problem.timeline.is_path_dependent(),
            "a lattice takes neither a short rate nor an average");
    for (const Process& each : problem.model.processes)
        require(std::holds_alternative<Lognormal>(each) || std::holds_alternative<LocalVol>(each),
                "a lattice takes only lognormal and local volatility");
}

}  // namespace

GridEstimate solve(const Problem& problem, GridScheme scheme, double tolerance, double most_work,
                   Workers& workers) {
    check(problem);
    const GridPlan plan(problem, scheme);
    GridEstimate result;
    const int first_count = plan.work(kRefinements[2]) < kSlightWork || is_narrow(problem) ? 3 : 2;
    const double first_work = plan.work(kRefinements[first_count - 1]);
    if (first_work > most_work) return result;
    const auto sweep = [&](int level) {
        return Lattice(plan, kRefinements[level], workers).sweep_forwards();
    };
    std::vector<Estimate> sweeps(first_count);
    const auto finest_first = [&](int task) {
        sweeps[first_count - 1 - task] = sweep(first_count - 1 - task);
    };
    if (first_work <= kMostSharedWork) {
        workers.run(first_count, finest_first);
    } else {
        for (int task = 0; task < first_count; ++task) finest_first(task);
    }
    int level = first_count - 1;
    for (;; sweeps.push_back(sweep(++level))) {
        result.value = extrapolate(sweeps[level - 1].value, sweeps[level].value, level);
        result.error = error_at(sweeps, level);
        if (result.error <= tolerance || level + 1 == std::ssize(kRefinements) ||
            plan.work(kRefinements[level + 1]) > most_work)
            break;
    }
    for (int s = 0; s < count(sweeps[level].outcomes); ++s) {
        const double chance =
            extrapolate(sweeps[level - 1].outcomes[s], sweeps[level].outcomes[s], level);
        result.outcomes.push_back(std::clamp(chance, 0.0, 1.0));
    }
    result.refinement = kRefinements[level];
    const std::array<Axis, 2> axes = plan.axes(result.refinement);
    result.nodes = {axes[0].size(), axes[1].size()};
    for (int l = 0; l <= level; ++l) result.raw.emplace_back(kRefinements[l], sweeps[l].value);
    return result;
}

}  // namespace stepdown
