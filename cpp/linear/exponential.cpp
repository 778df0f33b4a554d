#include "linear/exponential.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace stepdown {

Matrix exponential(const Matrix& generator, double time, const Multiplier& multiply) {
    const int n = generator.rows();
    double norm = 0;
    for (int r = 0; r < n; ++r) {
        double sum = 0;
        for (int c = 0; c < n; ++c) sum += std::abs(generator[r][c]);
        norm = std::max(norm, sum * time);
    }
    const int squarings = norm > 1 ? std::min(std::ilogb(norm) + 1, 64) : 0;
    const double scale = std::ldexp(time, -squarings);
    Matrix first(n, n);
    for (int i = 0; i < n * n; ++i) first[0][i] = scale * generator[0][i];
    const Matrix second = multiply(first, first);
    const Matrix third = multiply(second, first);

    // Horner's rule in the third power (Paterson and Stockmeyer), to degree nine.
    std::array<double, 10> terms{1};
    for (int k = 1; k < count(terms); ++k) terms[k] = terms[k - 1] / k;
    Matrix result(n, n);
    Matrix next(n, n);
    for (int i = 0; i < n * n; ++i) result[0][i] = terms[9] * third[0][i];
    for (int k = 6; k >= 0; k -= 3) {
        for (int i = 0; i < n * n; ++i)
            result[0][i] += terms[k + 1] * first[0][i] + terms[k + 2] * second[0][i];
        for (int i = 0; i < n; ++i) result[i][i] += terms[k];
        if (k == 0) break;
        multiply(Product<double>{result[0], third[0], next[0], n, n, n});
        std::swap(result, next);
    }
    for (int s = 0; s < squarings; ++s) {
        multiply(Product<double>{result[0], result[0], next[0], n, n, n});
        std::swap(result, next);
    }
    return result;
}

}  // namespace stepdown
