// Correlated geometric Brownian motions on numbered days. It knows no contract.
#pragma once

#include <cmath>
#include <vector>

#include "linear/table.hpp"

namespace stepdown {

// On a day, performance = exp(mean + noise), with the noise a driftless Gaussian.
struct Gbm {
    Matrix mean;  // [day][asset]
    Matrix vol;   // [day][asset], over the step that ends on that day
    Matrix correlation;

    [[nodiscard]] double performance(int day, int asset, double noise) const {
        return std::exp(mean[day][asset] + noise);
    }

    [[nodiscard]] bool vol_changes_after(int day) const;

    // [day - first][asset]: the noise at which performance is on the level.
    [[nodiscard]] Matrix noise_at(double level, int first, int last) const;

    [[nodiscard]] bool has_shape(int days, int assets) const {
        return mean.has_shape(days, assets) && vol.has_shape(days, assets) &&
               correlation.has_shape(assets, assets);
    }
};

}  // namespace stepdown
