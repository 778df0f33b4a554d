#include "spline/coefficients.hpp"

#include <algorithm>

namespace stepdown {
namespace {

// Times the first moment: Magnus's halves, and a straight line's ends.
constexpr double kHalfLean = 4, kEndLean = 6;

}  // namespace

void StepCoefficients::Moments::add(const Moments& weight, double value) {
    mean += weight.mean * value;
    tilt += weight.tilt * value;
}

double StepCoefficients::Moments::dot(const Moments& other) const {
    return mean * other.mean + tilt * other.tilt;
}

StepCoefficients::Moments StepCoefficients::Moments::lean(double factor) const {
    if (std::abs(factor * tilt) <= mean / 2) return {1, factor};
    return {factor * tilt > 0 ? 1.5 : 0.5, 0};
}

StepCoefficients::Moments StepCoefficients::weight_of(int day) const {
    const int from = std::max(layered_.ticks[day - 1], step_.start);
    const int to = std::min(layered_.ticks[day], step_.end);
    const double inverse = 1.0 / (step_.end - step_.start);
    const double share = (to - from) * inverse;
    return {share, share * (from + to - step_.start - step_.end) * inverse / 2};
}

template <class Use>
void StepCoefficients::for_each_run(const Use& use) const {
    const Model& model = layered_.problem.model;
    const std::vector<int>& ticks = layered_.ticks;
    int first = static_cast<int>(std::ranges::upper_bound(ticks, step_.start) - ticks.begin());
    Moments run;
    double shift = 0;
    for (int day = first; ticks[day - 1] < step_.end; ++day) {
        const Moments weight = weight_of(day);
        run.add(weight, 1);
        shift += weight.mean * (coordinate_.offset[day - 1] -
                                (model.mean[day - 1][asset_] + model.mean[day][asset_]) / 2);
        if (ticks[day] < step_.end &&
            (local_ == nullptr ? model.vol[day][asset_] == model.vol[day + 1][asset_]
                               : local_->slice[day] == local_->slice[day + 1]))
            continue;
        use(std::exchange(first, day + 1), day, run, shift / run.mean);
        run = {};
        shift = 0;
    }
}

StepCoefficients::StepCoefficients(const LayeredProblem& layered, const Coordinate& coordinate,
                                   int asset, const std::vector<double>& nodes, SplineStep step)
    : layered_(layered),
      coordinate_(coordinate),
      asset_(asset),
      local_(layered.problem.model.local_vol(asset)),
      nodes_(nodes),
      step_(step),
      vol_(local_ == nullptr ? 1 : nodes.size()),
      variance_(vol_.size()) {
    for_each_run([&](int first, int last, const Moments& run, double shift) {
        for (int day = first; day <= last; ++day)
            drift_.add(weight_of(day), (coordinate.drifted[day] - coordinate.drifted[day - 1]) /
                                           ((layered.ticks[day] - layered.ticks[day - 1]) * kTick));
        for (int q = 0; q < count(vol_); ++q) {
            const double vol = local_ == nullptr ? layered.problem.model.vol[last][asset]
                                                 : local_->at(last, nodes[q] + shift);
            vol_[q].add(run, vol);
            variance_[q].add(run, vol * vol);
        }
    });
}

bool StepCoefficients::is_steady() const {
    // Without a barrier, lognormal motions commute and their order does not matter.
    const bool is_free = coordinate_.closes.empty() && coordinate_.alive == Range();
    return local_ == nullptr && std::abs(variance_[0].tilt) < 1e-11 &&
           (is_free || std::abs(drift_.tilt) < 1e-11);
}

template <class AtNode>
std::vector<double> StepCoefficients::at_nodes(const AtNode& at_node) const {
    std::vector<double> values(nodes_.size(), at_node(0));
    for (int q = 1; q < count(vol_); ++q) values[q] = at_node(q);
    return values;
}

Coefficients StepCoefficients::generator(int side) const {
    const double lean = side * kHalfLean;
    std::vector<double> diffusion =
        at_nodes([&](int q) { return variance_[q].dot(variance_[q].lean(lean)) / 2; });
    std::vector<double> drift = at_nodes([&](int q) {
        const double own = drift_.dot({1, lean});
        if (local_ == nullptr) return own;
        return own - diffusion[q] + local_->quanto_drift * vol_[q].dot(vol_[q].lean(lean));
    });
    return {std::move(diffusion), std::move(drift)};
}

std::vector<double> StepCoefficients::vols(int side) const {
    return at_nodes([&](int q) { return vol_[q].dot(vol_[q].lean(side * kEndLean)); });
}

void StepCoefficients::differentiate(const std::array<Coefficients, 2>& generators,
                                     const std::array<std::vector<double>, 3>& vols,
                                     Gradient& gradient) const {
    Moments in_drift;
    std::vector<Moments> in_vol(vol_.size());
    std::vector<Moments> in_variance(vol_.size());
    for (int node = 0; node < count(nodes_); ++node) {
        const int q = local_ == nullptr ? 0 : node;
        for (const int half : {0, 1}) {
            const double lean = (2 * half - 1) * kHalfLean;
            const double drift = generators[half][1][node];
            const double diffusion = generators[half][0][node] - (local_ == nullptr ? 0 : drift);
            in_drift.add({1, lean}, drift);
            in_variance[q].add(variance_[q].lean(lean), diffusion / 2);
            if (local_ == nullptr) continue;
            in_vol[q].add(vol_[q].lean(lean), drift * local_->quanto_drift);
            gradient.quanto_drift[asset_] += drift * vol_[q].dot(vol_[q].lean(lean));
        }
        for (int at = 0; at < count(vols); ++at)
            if (!vols[at].empty()) in_vol[q].add(vol_[q].lean((at - 1) * kEndLean), vols[at][node]);
    }
    for_each_run([&](int first, int last, const Moments& run, double shift) {
        double in_shift = 0;
        for (int q = 0; q < count(vol_) && local_ != nullptr; ++q) {
            const double y = nodes_[q] + shift;
            const double weight =
                run.dot(in_vol[q]) + 2 * local_->at(last, y) * run.dot(in_variance[q]);
            in_shift += local_->differentiate(last, y, weight, gradient.cubic[asset_]);
        }
        for (int day = first; day <= last; ++day) {
            const Moments weight = weight_of(day);
            const double rise =
                weight.dot(in_drift) / ((layered_.ticks[day] - layered_.ticks[day - 1]) * kTick);
            const double level = -in_shift * weight.mean / run.mean / 2;
            gradient.mean[day][asset_] += level + rise;
            gradient.mean[day - 1][asset_] += level - rise;
            if (local_ == nullptr)
                gradient.vol[day][asset_] +=
                    weight.dot(in_vol[0]) +
                    2 * layered_.problem.model.vol[day][asset_] * weight.dot(in_variance[0]);
        }
    });
}

}  // namespace stepdown
