// One asset's drift and volatility over a time step, at an axis's nodes.
//
// Those that vary in time enter by the commutator-free Magnus method of order four (Blanes and
// Moan, "Fourth- and sixth-order commutator-free Magnus integrators for linear and non-linear
// dynamical systems", 2006): each half of the step leans from their mean by their first moment.
#pragma once

#include "spline/gradient.hpp"
#include "spline/layered_problem.hpp"

namespace stepdown {

// In ticks.
struct SplineStep {
    int start = 0;
    int end = 0;

    [[nodiscard]] int middle() const { return (start + end) / 2; }
};

// The diffusion and then the drift, at the nodes.
using Coefficients = std::array<std::vector<double>, 2>;

class StepCoefficients {
public:
    StepCoefficients(const LayeredProblem& layered, const Coordinate& coordinate, int asset,
                     const std::vector<double>& nodes, SplineStep step);

    // Whether one generator serves the whole step.
    [[nodiscard]] bool is_steady() const;
    // `side` is -1 for the earlier half, 1 for the later, and 0 for a steady step.
    [[nodiscard]] Coefficients generator(int side) const;
    // `side` is -1 at the step's start, 0 in its middle and 1 at its end.
    [[nodiscard]] std::vector<double> vols(int side) const;

    // From derivatives in both halves' generators and the three volatilities, of which an empty one
    // is zero.
    void differentiate(const std::array<Coefficients, 2>& generators,
                       const std::array<std::vector<double>, 3>& vols, Gradient& gradient) const;

private:
    // Over the step: the mean, and that times (time - the step's middle) / the step's length.
    struct Moments {
        double mean = 0;
        double tilt = 0;

        void add(const Moments& weight, double value);
        [[nodiscard]] double dot(const Moments& other) const;
        // The weights on both that give mean + factor * tilt, kept near the mean so that a
        // variance stays positive.
        [[nodiscard]] Moments lean(double factor) const;
    };

    [[nodiscard]] Moments weight_of(int day) const;
    // Calls use(first day, last day, their weight, what turns a node into log moneyness) for each
    // run of days with one volatility.
    template <class Use>
    void for_each_run(const Use& use) const;
    template <class AtNode>
    [[nodiscard]] std::vector<double> at_nodes(const AtNode& at_node) const;

    const LayeredProblem& layered_;
    const Coordinate& coordinate_;
    int asset_;
    const LocalVol* local_;
    const std::vector<double>& nodes_;
    SplineStep step_;
    Moments drift_;             // of the mean coordinate
    std::vector<Moments> vol_;  // under lognormal volatility, one node stands for all
    std::vector<Moments> variance_;
};

}  // namespace stepdown
