#include "linear/factor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace stepdown {
namespace {

constexpr double kNoVariance = 1e-11;

// Rows keep their order unless one is this small beside the largest, so that the factor moves
// smoothly with the matrix.
constexpr double kSmallPivot = 1e-3;

// Jacobi's rotation that clears a[p][q].
void rotate(Matrix& a, Matrix& vectors, int p, int q) {
    const double ratio = (a[q][q] - a[p][p]) / (2 * a[p][q]);
    const double t = std::copysign(1.0, ratio) / (std::abs(ratio) + std::sqrt(ratio * ratio + 1));
    const double c = 1 / std::sqrt(t * t + 1);
    const auto turn = [c, s = t * c](double& x, double& y) {
        const double old = x;
        x = c * old - s * y;
        y = s * old + c * y;
    };
    for (int k = 0; k < a.rows(); ++k) turn(a[k][p], a[k][q]);
    for (int k = 0; k < a.rows(); ++k) turn(a[p][k], a[q][k]);
    for (int k = 0; k < a.rows(); ++k) turn(vectors[k][p], vectors[k][q]);
}

}  // namespace

Matrix cholesky(Matrix matrix) {
    const int n = matrix.rows();
    std::vector<std::vector<double>> columns;
    while (count(columns) < n) {
        int pivot = 0;
        for (int i = 1; i < n; ++i)
            if (matrix[i][i] > matrix[pivot][pivot]) pivot = i;
        if (matrix[pivot][pivot] < kNoVariance) break;
        for (int i = 0; i < pivot; ++i)
            if (matrix[i][i] > std::max(kNoVariance, kSmallPivot * matrix[pivot][pivot])) pivot = i;
        auto& column = columns.emplace_back(n);
        for (int i = 0; i < n; ++i) column[i] = matrix[i][pivot] / std::sqrt(matrix[pivot][pivot]);
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < n; ++j) matrix[i][j] -= column[i] * column[j];
    }
    Matrix root(n, count(columns));
    for (int i = 0; i < n; ++i)
        for (int f = 0; f < root.columns(); ++f) root[i][f] = columns[f][i];
    return root;
}

Components principal_components(Matrix matrix) {
    const int n = matrix.rows();
    Matrix vectors(n, n);
    for (int i = 0; i < n; ++i) vectors[i][i] = 1;
    bool changed = true;
    for (int sweep = 0; changed && sweep < 50; ++sweep) {
        changed = false;
        for (int p = 0; p < n; ++p)
            for (int q = p + 1; q < n; ++q)
                if (std::abs(matrix[p][q]) > 1e-14) {
                    rotate(matrix, vectors, p, q);
                    changed = true;
                }
    }
    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    std::erase_if(order, [&](int i) { return matrix[i][i] < kNoVariance; });
    std::ranges::stable_sort(order, [&](int i, int j) { return matrix[i][i] > matrix[j][j]; });

    Components result{.variance = {}, .loading = Matrix(n, count(order))};
    for (int c = 0; c < count(order); ++c) {
        const double variance = matrix[order[c]][order[c]];
        double total = 0;
        for (int i = 0; i < n; ++i) total += vectors[i][order[c]];
        for (int i = 0; i < n; ++i)
            result.loading[i][c] = vectors[i][order[c]] * std::copysign(std::sqrt(variance), total);
        result.variance.push_back(variance);
    }
    return result;
}

}  // namespace stepdown
