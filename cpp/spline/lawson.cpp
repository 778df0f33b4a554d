#include "spline/lawson.hpp"

#include "linear/factor.hpp"

namespace stepdown {

// Along the first principal component the cross terms are up to twice the own ones. Past 1.7 times,
// four stages are unstable; half of the fifth power keeps the step stable to a correlation of 1.
double fifth_power_share(const Matrix& correlation) {
    const double ratio = principal_components(correlation).variance[0] - 1;
    return ratio > 1.4 ? 0.5 : 0;
}

template <class Real>
LawsonStepper<Real>::LawsonStepper(const LayeredProblem& layered, int layer,
                                   const std::vector<SplineAxis>& axes, bool forwards,
                                   const Multiplier& multiply)
    : assets_(layered.assets),
      correlation_(layered.problem.model.correlation),
      forwards_(forwards),
      multiply_(multiply),
      fifth_power_(assets_ > 2 ? fifth_power_share(correlation_) : 0) {
    for (int i = 0; i < assets_; ++i) {
        propagators_.emplace_back(layered, layer, i, axes[i], multiply);
        for (int j = 0; j < i; ++j) is_correlated_ = is_correlated_ || correlation_[i][j] != 0;
    }
}

template <class Real>
void LawsonStepper<Real>::set_cross_terms(int which, double length) {
    const auto set = [&](int index, int asset, double scale) {
        slopes_[index].assign(propagators_[asset].slope(forwards_ ? which : 2 - which), asset,
                              assets_, forwards_, scale);
    };
    set(0, 0, length);
    set(1, 1, correlation_[0][1]);
    if (assets_ == 2) return;
    set(2, 2, 1);
    set(3, 1, length * correlation_[1][2]);
}

// The cross terms, times the step's length.
template <class Real>
void LawsonStepper<Real>::cross(const Tensor<Real>& in, Tensor<Real>& out) {
    Tensor<Real>& inner = work_[0];
    if (assets_ == 3) {
        slopes_[2].apply(multiply_, in, inner);
        slopes_[3].apply(multiply_, inner, out);
    }
    slopes_[1].apply(multiply_, in, inner, assets_ == 3 ? correlation_[0][2] : 0);
    slopes_[0].apply(multiply_, inner, out, assets_ == 3 ? 1 : 0);
}

template <class Real>
void LawsonStepper<Real>::move(const Matrices& half, const Tensor<Real>& in, Tensor<Real>& out) {
    const Tensor<Real>* from = &in;
    for (int i = 0; i < assets_; ++i) {
        Tensor<Real>& to = (assets_ - i) % 2 == 1 ? out : work_[0];
        half[i].apply(multiply_, *std::exchange(from, &to), to);
    }
}

template <class Real>
void LawsonStepper<Real>::step(SplineStep step, Tensor<Real>& state, Stages<Real>* stages) {
    const auto record = [&](Tensor<Real> Stages<Real>::* member, const Tensor<Real>& tensor) {
        if (stages != nullptr) stages->*member = tensor;
    };
    for (int i = 0; i < assets_; ++i) {
        propagators_[i].prepare(step, false);
        for (const int which : {0, 1})
            halves_[forwards_ ? which : 1 - which][i].assign(propagators_[i].half(which), i,
                                                             assets_, forwards_);
    }
    auto& [unused, middle, total, stage, slope, earlier] = work_;
    record(&Stages<Real>::start, state);
    move(halves_[0], state, middle);
    // A derivative in a correlation needs the stages even where that is zero.
    if (assets_ == 1 || (!is_correlated_ && stages == nullptr)) {
        record(&Stages<Real>::total, middle);
        return move(halves_[1], middle, state);
    }

    const double length = (step.end - step.start) * kTick;
    set_cross_terms(0, length);
    cross(state, stage);
    record(&Stages<Real>::first_slope, stage);
    move(halves_[0], stage, slope);
    total.assign(middle, 1.0 / 6, slope);

    set_cross_terms(1, length);
    stage.assign(middle, 0.5, slope);
    record(&Stages<Real>::second, stage);
    cross(stage, earlier);
    stage.assign(middle, 0.5, earlier);
    record(&Stages<Real>::third, stage);
    cross(stage, slope);
    total.add(1.0 / 3, earlier);
    total.add(1.0 / 3, slope);
    middle.add(1, slope);
    if (fifth_power_ != 0) {
        slope.add(-1, earlier);
        record(&Stages<Real>::difference, slope);
        cross(slope, stage);
        middle.add(fifth_power_ / 5, stage);
    }

    set_cross_terms(2, length);
    move(halves_[1], middle, stage);
    record(&Stages<Real>::unmoved_fourth, middle);
    record(&Stages<Real>::fourth, stage);
    record(&Stages<Real>::total, total);
    cross(stage, slope);
    move(halves_[1], total, state);
    state.add(1.0 / 6, slope);
}

template <class Real>
void LawsonStepper<Real>::close(int tick, Tensor<Real>& state) {
    for (int i = 0; i < assets_; ++i)
        if (const Matrix* cut = propagators_[i].close(tick)) {
            halves_[0][i].assign(*cut, i, assets_, forwards_);
            halves_[0][i].apply(multiply_, state, work_[0]);
            std::swap(state, work_[0]);
        }
}

template class LawsonStepper<float>;
template class LawsonStepper<double>;

}  // namespace stepdown
