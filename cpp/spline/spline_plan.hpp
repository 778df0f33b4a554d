// The meshes and time steps of one refinement. Problems that differ a little can share a plan, so
// that their difference is free of the plan's own jumps.
#pragma once

#include "spline/time_steps.hpp"

namespace stepdown {

// From one day on which a layer changes to the next.
struct SplineLeg {
    int first_day = 0;
    int last_day = 0;
    int stage = 0;
    int event = -1;  // on the last day, if any
    std::vector<SplineStep> steps;
};

struct LayerPlan {
    std::vector<std::vector<Mesh>> meshes;  // [stage][asset]
    std::vector<SplineLeg> legs;
    double work = 0;  // see `SplinePlan::work`
};

struct SplinePlan {
    SplinePlan(const LayeredProblem& layered, const Coverage& coverage, double fineness);

    double refinement;
    bool has_smile;
    std::vector<LayerPlan> layers;

    // Floating-point operations in double precision, or what takes as long.
    [[nodiscard]] double work() const;
    // The coefficients that a backward sweep keeps.
    [[nodiscard]] double kept_values(const Coverage& coverage) const;
    // The coefficients in all steps together.
    [[nodiscard]] double stepped_values() const;
    // The most cells along each asset.
    [[nodiscard]] std::array<int, 3> sizes() const;
};

// Whether a plan for the first problem serves the second.
bool can_share_plan(const LayeredProblem& planned, const LayeredProblem& other);
// Whether its densities do too, given the same model.
bool can_share_density(const LayeredProblem& swept, const LayeredProblem& other);

}  // namespace stepdown
