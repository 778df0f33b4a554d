// The spline grid, refined to a tolerance.
#pragma once

#include "spline/spline_values.hpp"

namespace stepdown {

// From one refinement to the next.
inline constexpr double kRefinementRatio = 1.25;

struct SplineEstimate : Estimate {
    double refinement = 0;  // the finest that was run; 0 if even the first were too much work
    std::array<int, 3> sizes{};
    double coarse = 0;  // the value at the refinement before
};

class SplineSolver {
public:
    // `affords` is asked before each solve, with its `SplinePlan::work`.
    SplineSolver(double tolerance, const std::function<bool(double)>& affords,
                 const Multiplier& multiply, Workers& workers)
        : tolerance_(tolerance), affords_(affords), multiply_(multiply), workers_(workers) {}

    // The finer of the first two.
    [[nodiscard]] double first_refinement(int assets) const;
    [[nodiscard]] bool affords_first(const Problem& problem) const;

    [[nodiscard]] SplineEstimate solve(const Problem& problem) const;
    // At one refinement.
    [[nodiscard]] double value_at(const Problem& problem, double refinement) const;
    // The others take the first one's last two plans, where they can.
    [[nodiscard]] std::vector<SplineEstimate> solve_nearby(
        std::span<const Problem* const> problems) const;
    // One for each refinement. None if they are too much work, or would hold more than
    // `most_values`.
    [[nodiscard]] std::vector<SplineValues> values(const Problem& problem, const Coverage& coverage,
                                                   const std::vector<double>& refinements,
                                                   double most_values) const;

private:
    [[nodiscard]] Sweeper sweeper(int assets) const;

    double tolerance_;
    const std::function<bool(double)>& affords_;
    const Multiplier& multiply_;
    Workers& workers_;
};

}  // namespace stepdown
