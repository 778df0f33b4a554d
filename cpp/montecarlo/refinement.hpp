// The fast scheme's corrections, as the levels of a multilevel estimator (Giles, 2008). The first
// refines each interval between nodes into stretches of some days; the last refines stretches into
// days.
#pragma once

#include <vector>

#include "contract/timeline.hpp"

namespace stepdown {

// One draw of a Brownian bridge, from `first_day` to `day`.
struct Step {
    int first_day = 0;
    int day = 0;
    float pull = 0;
    float deviation = 0;
    float half_length = 0;
};

struct Stretch {
    Step whole;               // bridged towards the interval's end
    std::vector<Step> steps;  // bridged towards the stretch's end
};

struct Refinement {
    struct Part {
        std::vector<Stretch> stretches;
        bool refined = false;  // if not, the fine and coarse sides share the steps
        bool daily = false;    // the steps are days, watched against the barriers themselves
    };

    std::vector<Part> parts;  // [node]: the interval that ends on it
    bool decides_calls = false;
    double cost = 0;  // in cycles, for one path
};

struct BridgedInterval {
    int first_day = 0;
    int last_day = 0;           // equal to first_day where nothing needs bridging
    bool decides_call = false;  // it is under a barrier that can cancel a call
};

// Intervals that decide a call get levels of their own: they need many more bridges than the rest.
std::vector<Refinement> plan_refinements(const Timeline& timeline,
                                         const std::vector<BridgedInterval>& intervals,
                                         double path_cost);

}  // namespace stepdown
