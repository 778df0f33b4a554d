// Tridiagonal operators on an axis.
#pragma once

#include <vector>

#include "grid/axis.hpp"

// Plain loops built for several instruction sets. With contraction off, all give the same bits.
#if defined(STEPDOWN_HAS_256) && defined(__GLIBC__) && !defined(__clang__)
#define STEPDOWN_CLONED [[gnu::target_clones("default", "avx2")]]
#else
#define STEPDOWN_CLONED
#endif

namespace stepdown {

// Indexed by node, like a field.
struct Band {
    std::vector<double> lower, centre, upper;

    Band() = default;
    explicit Band(int nodes) : lower(nodes + 2), centre(nodes + 2), upper(nodes + 2) {}

    [[nodiscard]] double apply(const double* values, int j) const {
        return lower[j] * values[j - 1] + centre[j] * values[j] + upper[j] * values[j + 1];
    }
    [[nodiscard]] Band transposed() const;
    [[nodiscard]] Band scaled(const std::vector<double>& by_node) const;
};

// Three-point differences that are exact for 1, x and exp(x), so that a forward is priced without
// error on any spacing. The end nodes do not move.
struct Differences {
    Band slope;      // d/dx
    Band curvature;  // d2/dx2 - d/dx

    explicit Differences(const Axis& axis);

    // Of one step, by node: the log moves by deviation * (normal + shift) + growth - deviation^2
    // / 2.
    [[nodiscard]] Band generator(const std::vector<double>& deviation, double growth,
                                 double shift) const;
};

// The LU factors of 1 - weight * band, with zeros outside the window.
class Factored {
public:
    Factored() = default;
    Factored(const Band& band, double weight, const Window& window);

    void solve_line(double* values) const;

    // Solves in place along `Lines` rows that lie `stride` apart; several hide each other's
    // latency.
    template <int Lines>
    void solve_along(double* values, int stride) const {
        double last[Lines] = {};
        for (int j = window_.first; j <= window_.last; ++j)
            for (int l = 0; l < Lines; ++l) {
                double& value = values[l * stride + j];
                value = last[l] = value * lu_.centre[j] + lu_.lower[j] * last[l];
            }
        for (int j = window_.last - 1; j >= window_.first; --j)
            for (int l = 0; l < Lines; ++l) {
                double& value = values[l * stride + j];
                value = last[l] = value + lu_.upper[j] * last[l];
            }
    }

    // Solves in place down each of the columns.
    void solve_down(double* values, int stride, const Window& columns) const;

private:
    Band lu_;
    Window window_;
};

}  // namespace stepdown
