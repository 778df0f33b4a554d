#include "grid/band.hpp"

#include <cmath>

#include "linear/table.hpp"

namespace stepdown {

Band Band::transposed() const {
    Band result = *this;
    for (int j = 1; j + 1 < count(centre); ++j) {
        result.lower[j] = upper[j - 1];
        result.upper[j] = lower[j + 1];
    }
    return result;
}

Band Band::scaled(const std::vector<double>& by_node) const {
    Band result = *this;
    for (int j = 0; j < count(centre); ++j) {
        result.lower[j] *= by_node[j];
        result.centre[j] *= by_node[j];
        result.upper[j] *= by_node[j];
    }
    return result;
}

Differences::Differences(const Axis& axis) : slope(axis.size()), curvature(axis.size()) {
    for (int j = 2; j < axis.size(); ++j) {
        const double down = axis.node(j) - axis.node(j - 1);
        const double up = axis.node(j + 1) - axis.node(j);
        const double fall = std::expm1(-down);
        const double rise = std::expm1(up);
        const double determinant = fall * up + rise * down;
        const auto fit = [&](Band& band, double of_exp, double of_x) {
            band.lower[j] = (of_exp * up - of_x * rise) / determinant;
            band.upper[j] = (of_exp * down + of_x * fall) / determinant;
            band.centre[j] = -band.lower[j] - band.upper[j];
        };
        fit(slope, 1, 1);
        fit(curvature, 0, -1);
    }
}

Band Differences::generator(const std::vector<double>& deviation, double growth,
                            double shift) const {
    Band band = slope;
    for (int j = 0; j < count(band.centre); ++j) {
        const double drift = growth + shift * deviation[j];
        const double half_variance = deviation[j] * deviation[j] / 2;
        band.lower[j] = drift * slope.lower[j] + half_variance * curvature.lower[j];
        band.centre[j] = drift * slope.centre[j] + half_variance * curvature.centre[j];
        band.upper[j] = drift * slope.upper[j] + half_variance * curvature.upper[j];
    }
    return band;
}

Factored::Factored(const Band& band, double weight, const Window& window)
    : lu_(count(band.centre) - 2), window_(window) {
    for (int j = window.first; j <= window.last; ++j) {
        lu_.centre[j] = 1 / (1 - weight * (band.centre[j] + band.lower[j] * lu_.upper[j - 1]));
        lu_.lower[j] = weight * band.lower[j] * lu_.centre[j];
        lu_.upper[j] = weight * band.upper[j] * lu_.centre[j];
    }
}

// Two nodes at a time, which halves the chain of operations that wait for each other.
void Factored::solve_line(double* values) const {
    double last = 0;
    int j = window_.first;
    for (; j < window_.last; j += 2) {
        const double here = values[j] * lu_.centre[j];
        const double next = values[j + 1] * lu_.centre[j + 1] + lu_.lower[j + 1] * here;
        values[j] = here + lu_.lower[j] * last;
        values[j + 1] = last = next + (lu_.lower[j + 1] * lu_.lower[j]) * last;
    }
    if (j == window_.last) values[j] = values[j] * lu_.centre[j] + lu_.lower[j] * last;
    last = 0;
    for (j = window_.last; j > window_.first; j -= 2) {
        const double next = values[j - 1] + lu_.upper[j - 1] * values[j];
        values[j] += lu_.upper[j] * last;
        values[j - 1] = last = next + (lu_.upper[j - 1] * lu_.upper[j]) * last;
    }
    if (j == window_.first) values[j] += lu_.upper[j] * last;
}

STEPDOWN_CLONED void Factored::solve_down(double* values, int stride, const Window& columns) const {
    for (int j = window_.first; j <= window_.last; ++j) {
        double* row = values + j * stride;
        const double pivot = lu_.centre[j];
        const double lower = lu_.lower[j];
        for (int c = columns.first; c <= columns.last; ++c)
            row[c] = row[c] * pivot + lower * row[c - stride];
    }
    for (int j = window_.last - 1; j >= window_.first; --j) {
        double* row = values + j * stride;
        const double upper = lu_.upper[j];
        for (int c = columns.first; c <= columns.last; ++c) row[c] += upper * row[c + stride];
    }
}

}  // namespace stepdown
