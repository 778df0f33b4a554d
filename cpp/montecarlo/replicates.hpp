// Randomised quasi-Monte Carlo (Owen, "Monte Carlo variance of scrambled net quadrature", 1997).
// Independent replicates of one simulation: their spread is the error. Paths are cut into jobs by
// rules that ignore the thread count, and jobs are summed in order, so threads change no bit.
#pragma once

#include <functional>

#include "montecarlo/simulate.hpp"

namespace stepdown {

struct Kernel {
    std::function<Tally(const Job&)> run;
    double path_cost = 0;              // roughly, in cycles
    std::vector<double> bridge_costs;  // [level]
    double closest_pair = 0;           // the largest correlation between two assets
    double rounding = 0;               // a bound on its rounding error, relative to face
};

class Replicates {
public:
    Replicates(const Kernel& kernel, Workers& workers, const Outcomes& slots);

    // Runs on until replicate r has sizes[r] paths.
    void grow(const std::vector<std::uint32_t>& sizes, const Job& settings);

    [[nodiscard]] Estimate estimate() const;
    [[nodiscard]] std::vector<double> values() const;  // [replicate]
    [[nodiscard]] const Choices& choices() const { return total_.choices; }
    // The estimate's variance, were there no bridging.
    [[nodiscard]] double uncorrected_variance() const { return variance(false); }
    [[nodiscard]] double correction_squares(int level) const {
        return total_.levels[level].correction_squares;
    }
    [[nodiscard]] std::int64_t paths() const { return paths_; }

private:
    void run(std::vector<Job>& jobs);
    void bridge_left_overs(const Job& settings);
    [[nodiscard]] double mean(bool corrected) const;
    [[nodiscard]] double variance(bool corrected) const;

    const Kernel& kernel_;
    Workers& workers_;
    std::vector<std::uint32_t> sizes_;
    std::int64_t paths_ = 0;
    Tally total_;
};

}  // namespace stepdown
