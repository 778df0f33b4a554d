#pragma once

#include <vector>

#include "linear/table.hpp"

namespace stepdown {

struct AssetFactors {
    Matrix loading;              // [asset][factor], a square root of the covariance
    std::vector<double> weight;  // [factor]: its variance
    bool lifts = false;          // the first factor raises every asset
};

// `covariance` is the correlation less what a short rate explains. Puts first the factor whose
// weakest loading is largest. Where correlations are so negative that no factor raises every asset,
// or `want_lift` is false, gives plain principal components.
// With `steady`, the factors move smoothly with the covariance, as principal components do not.
AssetFactors factor_assets(const Matrix& covariance, bool want_lift, bool steady);

}  // namespace stepdown
