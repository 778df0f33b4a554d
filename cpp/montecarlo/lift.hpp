#pragma once

#include <vector>

#include "linear/table.hpp"

namespace stepdown {

struct AssetFactors {
    Matrix loading;              // [asset][factor], a square root of the correlation
    std::vector<double> weight;  // [factor]: its variance
    bool lifts = false;          // the first factor raises every asset
};

// Puts first the factor whose weakest loading is largest. Where correlations are so negative that
// no factor raises every asset, or `want_lift` is false, gives plain principal components.
AssetFactors factor_assets(const Matrix& correlation, bool want_lift);

}  // namespace stepdown
