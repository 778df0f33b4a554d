#include "montecarlo/preintegration.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linear/factor.hpp"

namespace stepdown {
namespace {

// A weaker loading smooths too little to repay leaving it out of the Sobol point.
constexpr double kWeakestLoading = 0.02;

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

Components components(const Matrix& covariance, bool common_numbers) {
    if (!common_numbers) return principal_components(covariance);
    const Matrix root = cholesky(covariance);
    return {.variance = std::vector<double>(root.columns(), 0.3), .loading = root};
}

}  // namespace

AssetFactors factor_assets(const Matrix& covariance, bool wants_direction, bool common_numbers) {
    const int n = covariance.rows();
    const std::vector<double> z_loading = least_variance_loading(covariance);
    if (!wants_direction || std::ranges::min(z_loading) < kWeakestLoading) {
        const Components plain = components(covariance, common_numbers);
        return {.loading = plain.loading, .weight = plain.variance, .preintegrates = false};
    }
    Matrix residual = covariance;
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) residual[i][j] -= z_loading[i] * z_loading[j];
    const Components rest = components(residual, common_numbers);
    const int others = std::min(n - 1, count(rest.variance));
    AssetFactors factors{
        .loading = Matrix(n, others + 1),
        .weight = {std::inner_product(z_loading.begin(), z_loading.end(), z_loading.begin(), 0.0)},
        .preintegrates = true};
    for (int i = 0; i < n; ++i) {
        factors.loading[i][0] = z_loading[i];
        std::copy_n(rest.loading[i], others, factors.loading[i] + 1);
    }
    if (common_numbers) factors.weight[0] = 1;
    std::copy_n(rest.variance.begin(), others, std::back_inserter(factors.weight));
    return factors;
}

}  // namespace stepdown
