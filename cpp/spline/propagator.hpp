// One asset's own motion over a time step, with every close and ex-date in it, as matrices.
//
// Between closes it is a matrix exponential, and a close is the projection of a cut at the barrier,
// so daily monitoring needs no continuity correction.
#pragma once

#include <map>
#include <optional>

#include "linear/tape.hpp"
#include "spline/coefficients.hpp"

namespace stepdown {

class Propagator {
public:
    Propagator(const LayeredProblem& layered, int layer, int asset, const SplineAxis& axis,
               const Multiplier& multiply);

    // Before the rest. `records` makes ready for `differentiate`.
    void prepare(SplineStep step, bool records);
    // Of the earlier half or the later one, without any close at the step's end.
    [[nodiscard]] const Matrix& half(int which) const { return *halves_[which]; }
    // Volatility times the first derivative, at the step's start, middle or end.
    [[nodiscard]] const Matrix& slope(int which) const { return slopes_[is_steady_ ? 0 : which]; }
    // The close at that tick; null if there is none, or if it cuts nothing off.
    [[nodiscard]] const Matrix* close(int tick);

    // From derivatives in those matrices, of which an empty slope's is zero.
    void differentiate(const std::array<Matrix, 2>& halves, const std::array<Matrix, 3>& slopes,
                       Gradient& gradient);

private:
    // A generator, with the powers and runs of closes that have been made of it.
    struct Motion {
        Coefficients coefficients;
        Matrix generator;
        Tape::Store store;
        std::map<int, const Matrix*> by_ticks;
        std::map<std::pair<int, std::uint64_t>, const Matrix*> by_closes;
    };

    void set_coefficients(bool records);
    void set(Motion& motion, Coefficients&& coefficients, bool afresh) const;
    const Matrix& diffuse(Motion& motion, int ticks);
    const Matrix& whole_days(Motion& motion, int first, int last);
    const Matrix& without_jumps(Motion& motion, int start, int end);
    const Matrix& between(Motion& motion, int start, int end);
    [[nodiscard]] int cutting_close(int day) const;

    const LayeredProblem& layered_;
    const Coordinate& coordinate_;
    int asset_;
    const SplineAxis& axis_;
    const Multiplier& multiply_;
    SplineStep step_;
    std::optional<StepCoefficients> coefficients_;
    bool is_steady_ = true;  // within the step
    Tape tape_;
    Tape::Store store_;  // for this step alone
    std::array<Motion, 2> motions_;
    std::array<const Matrix*, 2> halves_{};
    std::array<std::vector<double>, 3> vols_;  // at the nodes, like `slopes_`
    std::array<Matrix, 3> slopes_;
    std::map<int, Matrix> cuts_;  // by their index in the coordinate's closes
};

}  // namespace stepdown
