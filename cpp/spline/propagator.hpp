// One asset's own motion over a time step, with every close and ex-date in it, as matrices.
//
// Between closes it is a matrix exponential, and a close is the projection of a cut at the barrier,
// so daily monitoring needs no continuity correction. Coefficients that vary in time enter by the
// commutator-free Magnus method of order four (Blanes and Moan, "Fourth- and sixth-order
// commutator-free Magnus integrators for linear and non-linear dynamical systems", 2006).
#pragma once

#include <map>

#include "spline/layered_problem.hpp"

namespace stepdown {

// In ticks.
struct SplineStep {
    int start = 0;
    int end = 0;

    [[nodiscard]] int middle() const { return (start + end) / 2; }
};

class Propagator {
public:
    Propagator(const LayeredProblem& layered, int layer, int asset, const SplineAxis& axis,
               const Multiplier& multiply);

    // Before `half` and `slope`.
    void prepare(SplineStep step);
    // Of the earlier half or the later one, without any close at the step's end.
    [[nodiscard]] Matrix half(int which);
    // Volatility times the first derivative, at the step's start, middle or end.
    [[nodiscard]] const Matrix& slope(int which);
    // The close at that tick; null if there is none, or if it cuts nothing off.
    [[nodiscard]] const Matrix* close(int tick);

private:
    // At the nodes.
    struct Coefficients {
        std::vector<double> diffusion;
        std::vector<double> drift;
    };
    // A generator, with the powers and runs of closes that have been made of it.
    struct Motion {
        Coefficients coefficients;
        Matrix generator;
        std::map<int, Matrix> by_ticks;
        std::map<std::pair<int, std::uint64_t>, Matrix> by_closes;
    };

    void set(Motion& motion, Coefficients&& coefficients) const;
    const Matrix& diffuse(Motion& motion, int ticks) const;
    const Matrix& whole_days(Motion& motion, int first, int last);
    [[nodiscard]] Matrix without_jumps(Motion& motion, int start, int end);
    [[nodiscard]] int cutting_close(int day) const;

    const LayeredProblem& layered_;
    const Coordinate& coordinate_;
    int asset_;
    const SplineAxis& axis_;
    const Multiplier& multiply_;
    SplineStep step_;
    bool is_steady_ = true;  // within the step
    std::array<Motion, 2> motions_;
    std::array<std::vector<double>, 3> vols_;  // at the nodes, like `slopes_`
    std::array<Matrix, 3> slopes_;
    int cut_index_ = -1;
    Matrix cut_;
};

}  // namespace stepdown
