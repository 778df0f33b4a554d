#include "linear/exponential.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace stepdown {

namespace {

// A square matrix, and with two terms its derivative too.
template <std::size_t kTerms>
using Jet = std::array<Matrix, kTerms>;

template <std::size_t kTerms>
void multiply_into(Jet<kTerms>& c, const Jet<kTerms>& a, const Jet<kTerms>& b,
                   const Multiplier& multiply) {
    const int n = a[0].rows();
    for (std::size_t k = 0; k < kTerms; ++k)
        for (std::size_t i = 0; i <= k; ++i)
            multiply(
                Product<double>{a[i][0], b[k - i][0], c[k][0], n, n, n, 1, i == 0 ? 0.0 : 1.0});
}

template <std::size_t kTerms>
Jet<kTerms> exponential_of(Jet<kTerms> first, double time, const Multiplier& multiply) {
    const int n = first[0].rows();
    double norm = 0;
    for (int r = 0; r < n; ++r) {
        double sum = 0;
        for (int c = 0; c < n; ++c) sum += std::abs(first[0][r][c]);
        norm = std::max(norm, sum * time);
    }
    const int squarings = norm > 1 ? std::min(std::ilogb(norm) + 1, 64) : 0;
    const double scale = std::ldexp(time, -squarings);
    for (Matrix& each : first)
        for (int i = 0; i < n * n; ++i) each[0][i] *= scale;
    Jet<kTerms> second = first;
    Jet<kTerms> third = first;
    multiply_into(second, first, first, multiply);
    multiply_into(third, second, first, multiply);

    // Horner's rule in the third power (Paterson and Stockmeyer), to degree nine.
    std::array<double, 10> terms{1};
    for (int k = 1; k < count(terms); ++k) terms[k] = terms[k - 1] / k;
    Jet<kTerms> result = third;
    Jet<kTerms> next = third;
    for (int k = 6; k >= 0; k -= 3) {
        const double kept = k == 6 ? terms[9] : 1;
        for (std::size_t t = 0; t < kTerms; ++t)
            for (int i = 0; i < n * n; ++i)
                result[t][0][i] = kept * result[t][0][i] + terms[k + 1] * first[t][0][i] +
                                  terms[k + 2] * second[t][0][i];
        for (int i = 0; i < n; ++i) result[0][i][i] += terms[k];
        if (k == 0) break;
        multiply_into(next, result, third, multiply);
        std::swap(result, next);
    }
    for (int s = 0; s < squarings; ++s) {
        multiply_into(next, result, result, multiply);
        std::swap(result, next);
    }
    return result;
}

}  // namespace

Matrix exponential(const Matrix& generator, double time, const Multiplier& multiply) {
    return std::move(exponential_of<1>({generator}, time, multiply)[0]);
}

Matrix exponential_adjoint(const Matrix& generator, double time, const Matrix& adjoint,
                           const Multiplier& multiply) {
    return std::move(exponential_of<2>({generator.transposed(), adjoint}, time, multiply)[1]);
}

}  // namespace stepdown
