// The pre-integration direction across assets; see fast_plan.hpp.
#pragma once

#include <vector>

#include "linear/table.hpp"

namespace stepdown {

struct AssetFactors {
    Matrix loading;              // [asset][factor], a square root of the covariance
    std::vector<double> weight;  // [factor]: its variance
    bool preintegrates = false;  // the first factor raises every asset
};

// `covariance` is the correlation less what a short rate explains. Puts first the factor whose
// weakest loading is largest. Where correlations are so negative that no factor raises every asset,
// or `wants_direction` is false, gives plain principal components.
// With `common_numbers`, the factors move smoothly with the covariance, as principal components do
// not.
AssetFactors factor_assets(const Matrix& covariance, bool wants_direction, bool common_numbers);

}  // namespace stepdown
