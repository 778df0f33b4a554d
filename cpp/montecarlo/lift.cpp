#include "montecarlo/lift.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linear/factor.hpp"

namespace stepdown {
namespace {

// A weaker lift smooths too little to repay leaving it out of the Sobol point.
constexpr double kWeakestLift = 0.02;

// Each asset's correlation with the long-only portfolio of least variance, which maximises the
// smallest of them. Any weights give a valid factor, so the descent need not converge.
std::vector<double> least_variance_loading(const Matrix& covariance) {
    const int n = covariance.rows();
    std::vector<double> weight(n, 1);
    const auto with_portfolio = [&](int i) {
        return std::inner_product(weight.begin(), weight.end(), covariance[i], 0.0);
    };
    for (int sweep = 0; sweep < 100; ++sweep)
        for (int i = 0; i < n; ++i)
            weight[i] = std::max(
                0.0, weight[i] + (1 - with_portfolio(i)) / std::max(covariance[i][i], 1e-3));
    double variance = 0;
    for (int i = 0; i < n; ++i) variance += weight[i] * with_portfolio(i);
    std::vector<double> loading(n);
    if (variance > 1e-6)
        for (int i = 0; i < n; ++i) loading[i] = with_portfolio(i) / std::sqrt(variance);
    return loading;
}

Components components(const Matrix& covariance, bool steady) {
    if (!steady) return principal_components(covariance);
    const Matrix root = cholesky(covariance);
    return {.variance = std::vector<double>(root.columns(), 0.3), .loading = root};
}

}  // namespace

AssetFactors factor_assets(const Matrix& covariance, bool want_lift, bool steady) {
    const int n = covariance.rows();
    const std::vector<double> lift = least_variance_loading(covariance);
    if (!want_lift || std::ranges::min(lift) < kWeakestLift) {
        const Components plain = components(covariance, steady);
        return {.loading = plain.loading, .weight = plain.variance, .lifts = false};
    }
    Matrix residual = covariance;
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) residual[i][j] -= lift[i] * lift[j];
    const Components rest = components(residual, steady);
    const int others = std::min(n - 1, count(rest.variance));
    AssetFactors factors{
        .loading = Matrix(n, others + 1),
        .weight = {std::inner_product(lift.begin(), lift.end(), lift.begin(), 0.0)},
        .lifts = true};
    for (int i = 0; i < n; ++i) {
        factors.loading[i][0] = lift[i];
        std::copy_n(rest.loading[i], others, factors.loading[i] + 1);
    }
    if (steady) factors.weight[0] = 1;
    std::copy_n(rest.variance.begin(), others, std::back_inserter(factors.weight));
    return factors;
}

}  // namespace stepdown
