#include "spline/lawson_adjoint.hpp"

namespace stepdown {

template <class Real>
LawsonAdjoint<Real>::LawsonAdjoint(const LayeredProblem& layered, int layer,
                                   const std::vector<SplineAxis>& axes, const Multiplier& multiply)
    : assets_(layered.assets),
      correlation_(layered.problem.model.correlation),
      multiply_(multiply),
      fifth_power_(assets_ > 2 ? fifth_power_share(correlation_) : 0) {
    for (int i = 0; i < assets_; ++i)
        propagators_.emplace_back(layered, layer, i, axes[i], multiply);
}

template <class Real>
void LawsonAdjoint<Real>::move(int half, const Tensor<Real>& density, const Tensor<Real>& value,
                               Tensor<Real>& out) {
    const auto before = [&](int i) -> const Tensor<Real>& {
        return i == 0 ? density : densities_[i];
    };
    for (int i = 1; i < assets_; ++i)
        halves_[half].forwards[i - 1].apply(multiply_, before(i - 1), densities_[i]);
    const Tensor<Real>* after = &value;
    for (int i = assets_ - 1; i >= 0; --i) {
        contraction_.add(multiply_, before(i), *after, i, 1, in_halves_[i][half]);
        Tensor<Real>& next = i == 0 ? out : values_[i];
        halves_[half].backwards[i].apply(multiply_, *std::exchange(after, &next), next);
    }
}

template <class Real>
void LawsonAdjoint<Real>::cross(int which, const Tensor<Real>& density, const Tensor<Real>& value,
                                Tensor<Real>& out, Gradient& gradient) {
    const Matrices& slopes = slopes_[which];
    for (int i = 0; i < assets_; ++i) {
        slopes.forwards[i].apply(multiply_, density, densities_[i]);
        if (i > 0) slopes.backwards[i].apply(multiply_, value, values_[i]);
    }
    // The assets from `first` on but this one, each times its correlation with it.
    const auto mix = [&](const std::array<Tensor<Real>, 3>& each, int asset,
                         int first) -> const Tensor<Real>& {
        for (int j = first, mixed = 0; j < assets_; ++j) {
            if (j == asset) continue;
            if (mixed++ == 0) {
                mixed_.assign(length_ * correlation_[asset][j], each[j]);
            } else {
                mixed_.add(length_ * correlation_[asset][j], each[j]);
            }
        }
        return mixed_;
    };
    for (int i = 0; i < assets_; ++i) {
        contraction_.add(multiply_, mix(densities_, i, 0), value, i, 1, in_slopes_[i][which]);
        if (i + 1 < assets_) slopes.backwards[i].apply(multiply_, mix(values_, i, i + 1), out, i);
        for (int j = i + 1; j < assets_; ++j)
            gradient.correlation[i][j] += length_ * densities_[i].dot(values_[j]);
    }
}

// Each tensor is the derivative in the forward step's one of that name.
template <class Real>
void LawsonAdjoint<Real>::reverse_stages(const Stages<Real>& stages, Tensor<Real>& value,
                                         Gradient& gradient) {
    auto& [total, middle, slope, earlier, stage, spare] = work_;
    move(1, stages.total, value, total);
    slope.assign(1.0 / 6, value);
    cross(2, stages.fourth, slope, stage, gradient);
    move(1, stages.unmoved_fourth, stage, middle);

    slope.assign(middle, 1.0 / 3, total);
    earlier.assign(1.0 / 3, total);
    if (fifth_power_ != 0) {
        spare.assign(fifth_power_ / 5, middle);
        cross(1, stages.difference, spare, stage, gradient);
        slope.add(1, stage);
        earlier.add(-1, stage);
    }
    middle.add(1, total);
    cross(1, stages.third, slope, stage, gradient);
    middle.add(1, stage);
    earlier.add(0.5, stage);
    cross(1, stages.second, earlier, stage, gradient);
    middle.add(1, stage);

    slope.assign(0.5, stage);
    slope.add(1.0 / 6, total);
    move(0, stages.first_slope, slope, stage);
    cross(0, stages.start, stage, spare, gradient);
    move(0, stages.start, middle, value);
    value.add(1, spare);
}

template <class Real>
void LawsonAdjoint<Real>::step(SplineStep step, const Stages<Real>& stages, Tensor<Real>& value,
                               Gradient& gradient) {
    length_ = (step.end - step.start) * kTick;
    for (int i = 0; i < assets_; ++i) {
        Propagator& own = propagators_[i];
        own.prepare(step, true);
        const auto set = [&](Matrices& matrices, const Matrix& matrix) {
            matrices.forwards[i].assign(matrix, i, assets_, true);
            matrices.backwards[i].assign(matrix, i, assets_, false);
        };
        for (const int half : {0, 1}) set(halves_[half], own.half(half));
        for (int which = 0; which < count(slopes_) && assets_ > 1; ++which)
            set(slopes_[which], own.slope(which));
    }
    in_halves_ = {};
    in_slopes_ = {};
    if (assets_ == 1) {
        move(1, stages.total, value, work_[0]);
        move(0, stages.start, work_[0], value);
    } else {
        reverse_stages(stages, value, gradient);
    }
    for (int i = 0; i < assets_; ++i)
        propagators_[i].differentiate(in_halves_[i], in_slopes_[i], gradient);
}

template class LawsonAdjoint<float>;
template class LawsonAdjoint<double>;

}  // namespace stepdown
