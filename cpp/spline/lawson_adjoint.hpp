// A forward Lawson step in reverse: it carries the value back, and pairs it with the density's
// stages for the derivative in every matrix. See Giles and Glasserman, "Smoking adjoints: fast
// Monte Carlo Greeks" (2006), for the idea.
#pragma once

#include "spline/lawson.hpp"

namespace stepdown {

template <class Real>
class LawsonAdjoint {
public:
    LawsonAdjoint(const LayeredProblem& layered, int layer, const std::vector<SplineAxis>& axes,
                  const Multiplier& multiply);

    void step(SplineStep step, const Stages<Real>& stages, Tensor<Real>& value, Gradient& gradient);

private:
    // One an asset: for a density, and for a value.
    struct Matrices {
        std::array<AxisMatrix<Real>, 3> forwards, backwards;
    };

    // Each takes the forward operation's input, and the value that meets its output.
    void move(int half, const Tensor<Real>& density, const Tensor<Real>& value, Tensor<Real>& out);
    void cross(int which, const Tensor<Real>& density, const Tensor<Real>& value, Tensor<Real>& out,
               Gradient& gradient);
    void reverse_stages(const Stages<Real>& stages, Tensor<Real>& value, Gradient& gradient);

    int assets_;
    const Matrix& correlation_;
    const Multiplier& multiply_;
    double fifth_power_;
    double length_ = 0;
    std::deque<Propagator> propagators_;
    std::array<Matrices, 2> halves_;
    std::array<Matrices, 3> slopes_;
    std::array<std::array<Matrix, 2>, 3> in_halves_;  // [asset][half]
    std::array<std::array<Matrix, 3>, 3> in_slopes_;  // [asset][start, middle or end]
    Contraction<Real> contraction_;
    std::array<Tensor<Real>, 3> densities_, values_;
    Tensor<Real> mixed_;
    std::array<Tensor<Real>, 6> work_;
};

}  // namespace stepdown
