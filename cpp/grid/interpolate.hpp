// Reading a solved layer between its nodes.
#pragma once

#include <array>
#include <span>

namespace stepdown {

// Cubic Lagrange weights on four nodes from `first`, for a value and its two derivatives.
struct Stencil {
    int first = 0;
    int size = 1;
    std::array<std::array<double, 4>, 3> weights{{{1, 0, 0, 0}, {}, {}}};

    // For an axis that is not there.
    Stencil() = default;
    // The layer is zero outside nodes `low` to `high`; the stencil does not reach past them.
    Stencil(std::span<const double> nodes, int low, int high, double x);
};

// The value, its slopes in x and y, and its curvatures in xx, yy and xy.
inline constexpr int kDerivatives = 6;

void add_reading(const double* layer, int columns, const Stencil& x, const Stencil& y,
                 double weight, double* out);

}  // namespace stepdown
