#pragma once

#include <algorithm>
#include <array>

#include "spline/layered_problem.hpp"

namespace stepdown {

// Lamperti's transform, which gives the coordinate unit volatility: lengths in it are roots of
// years. It is linear between even steps, and zero at the spot.
class Lamperti {
public:
    Lamperti(const LayeredProblem& layered, int layer, int asset, int day, Range core) {
        const Model& model = layered.problem.model;
        const int first = layered.first_day;
        const double spot = layered.centre(layer, asset, first);
        const double years = (layered.ticks[day] - layered.ticks[first]) * kTick;
        typical_ = std::sqrt(layered.variance[day][asset] / years);
        require(typical_ > 0, "the spline grid needs volatility");
        step_ = 0.4 * std::sqrt(years) +
                std::max(core.high - spot, spot - core.low) / typical_ / kSteps;
        const LocalVol* local = model.local_vol(asset);
        const auto vol = [&](double x) {
            if (local == nullptr) return typical_;
            constexpr int kSamples = 4;
            double sum = 0;
            for (int s = 0; s < kSamples; ++s) {
                const double each =
                    local->at(first + 1 + (day - first) * (2 * s + 1) / (2 * kSamples), x - spot);
                sum += each * each;
            }
            return std::clamp(std::sqrt(sum / kSamples), typical_ / 3, 5 * typical_);
        };
        points_[kSteps] = spot;
        for (const int side : {-1, 1})
            for (int k = kSteps; k != kSteps + side * kSteps; k += side) {
                const double move = side * step_;
                points_[k + side] =
                    points_[k] + move * vol(points_[k] + move / 2 * vol(points_[k]));
            }
    }

    [[nodiscard]] double typical_vol() const { return typical_; }

    [[nodiscard]] double to_unit(double x) const {
        const auto k =
            std::upper_bound(points_.begin() + 1, points_.end() - 1, x) - points_.begin();
        const double share = (x - points_[k - 1]) / (points_[k] - points_[k - 1]);
        return step_ * (static_cast<double>(k - 1 - kSteps) + share);
    }

    [[nodiscard]] double vol_at(double z) const {
        return (from_unit(z + step_) - from_unit(z - step_)) / (2 * step_);
    }

    [[nodiscard]] double from_unit(double z) const {
        const double at = z / step_ + kSteps;
        const int k = static_cast<int>(std::clamp(at, 0.0, 2 * kSteps - 1.0));
        return points_[k] + (at - k) * (points_[k + 1] - points_[k]);
    }

private:
    static constexpr int kSteps = 14;  // each way

    double step_ = 0;
    double typical_ = 0;
    std::array<double, 2 * kSteps + 1> points_{};
};

}  // namespace stepdown
