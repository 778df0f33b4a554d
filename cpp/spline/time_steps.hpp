// How the spline grid divides time.
//
// Each asset's own motion is exact over any step, so steps serve the cross terms and coefficients
// that vary. A few to each period between call dates will do. They shrink where a barrier makes
// the value singular, which is at maturity and near today, and there they end on every close.
#pragma once

#include "spline/meshing.hpp"
#include "spline/propagator.hpp"

namespace stepdown {

// From day `first` of the stage to day `last`, with no call date in between. `is_watched` says
// that a barrier lies within the stage's axes.
std::vector<SplineStep> time_steps(const LayeredProblem& layered, const Coverage& coverage,
                                   int layer, Stage stage, int first, int last, bool is_watched,
                                   double refinement);

}  // namespace stepdown
