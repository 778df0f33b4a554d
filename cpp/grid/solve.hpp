// Lattices refined to a tolerance, with Richardson's extrapolation (Richardson and Gaunt, "The
// deferred approach to the limit", 1927).
#pragma once

#include <utility>

#include "grid/lattice.hpp"

namespace stepdown {

struct GridEstimate : Estimate {
    int refinement = 0;  // the finest that was run; 0 if even the first were too much work
    std::array<int, 2> nodes{};
    std::vector<std::pair<int, double>> raw;  // each refinement's own value
};

// Refines and extrapolates until the error meets the tolerance, or the next refinement would take
// more than `most_work` node steps.
GridEstimate solve(const Problem& problem, GridScheme scheme, double tolerance, double most_work,
                   Workers& workers);

}  // namespace stepdown
