// Splits the effort between paths and each level of bridging so as to reach a variance soonest
// (Giles, "Multilevel Monte Carlo path simulation", 2008). A round's rates depend on earlier rounds
// alone, so no choice made here biases a round.
#pragma once

#include "montecarlo/replicates.hpp"

namespace stepdown {

class Bridging {
public:
    // Sets the first round's rates from a short trial.
    Bridging(const Kernel& kernel, Job& job);

    // `path_variance` is what a further path is expected to be worth, as an independent sample.
    void adapt(const Replicates& replicates, double path_variance, Job& job);

private:
    struct Level {
        double relative_cost = 0;  // of a bridge, in paths
        double mean_weight = 0;
        double exposure = 0;  // paths over share, summed over rounds
    };

    void set_share(Job& job, int level, double share) const;

    std::vector<Level> levels_;
    double paths_ = 0;
};

}  // namespace stepdown
