// A time step on all assets at once: each one's own motion exactly, and the cross terms by the
// classical Runge-Kutta method in the frame of that motion (Lawson, "Generalized Runge-Kutta
// processes for stable systems with large Lipschitz constants", 1967).
#pragma once

#include "spline/propagator.hpp"
#include "spline/tensor.hpp"

namespace stepdown {

// What a forward step fed to each of its matrices.
template <class Real>
struct Stages {
    Tensor<Real> start, first_slope, second, third, difference, unmoved_fourth, fourth, total;
};

template <class Real>
class LawsonStepper {
public:
    // `forwards` carries a density, and otherwise a value.
    LawsonStepper(const LayeredProblem& layered, int layer, const std::vector<SplineAxis>& axes,
                  bool forwards, const Multiplier& multiply);

    // Without any close at the step's end.
    void step(SplineStep step, Tensor<Real>& state, Stages<Real>* stages = nullptr);
    void close(int tick, Tensor<Real>& state);

private:
    using Matrices = std::array<AxisMatrix<Real>, 3>;

    void set_cross_terms(int which, double length);
    void cross(const Tensor<Real>& in, Tensor<Real>& out);
    void move(const Matrices& half, const Tensor<Real>& in, Tensor<Real>& out);

    int assets_;
    const Matrix& correlation_;
    bool forwards_;
    const Multiplier& multiply_;
    bool is_correlated_ = false;
    double fifth_power_ = 0;
    std::deque<Propagator> propagators_;
    std::array<Matrices, 2> halves_;
    std::array<AxisMatrix<Real>, 4> slopes_;
    std::array<Tensor<Real>, 6> work_;
};

// How much of the exponential's fifth power a step adds, at the cost of a fifth stage.
double fifth_power_share(const Matrix& correlation);

}  // namespace stepdown
