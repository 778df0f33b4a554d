#include "grid/interpolate.hpp"

#include <algorithm>

namespace stepdown {

Stencil::Stencil(std::span<const double> nodes, int low, int high, double x) : size(0), weights{} {
    const int total = static_cast<int>(nodes.size());
    if (total < 4 || low > high || !(x >= nodes[low] && x <= nodes[high])) return;
    const int above = static_cast<int>(std::ranges::lower_bound(nodes, x) - nodes.begin());
    first = std::min(std::max(std::min(above - 2, high - 3), low), total - 4);
    size = 4;
    for (int j = 0; j < 4; ++j) {
        const double own = nodes[first + j];
        const double p = nodes[first + (j + 1) % 4];
        const double q = nodes[first + (j + 2) % 4];
        const double r = nodes[first + (j + 3) % 4];
        const double scale = 1 / ((own - p) * (own - q) * (own - r));
        weights[0][j] = (x - p) * (x - q) * (x - r) * scale;
        weights[1][j] = ((x - p) * (x - q) + (x - r) * (2 * x - p - q)) * scale;
        weights[2][j] = 2 * (3 * x - p - q - r) * scale;
    }
}

void add_reading(const double* layer, int columns, const Stencil& x, const Stencil& y,
                 double weight, double* out) {
    constexpr int kOrders[kDerivatives][2] = {{0, 0}, {1, 0}, {0, 1}, {2, 0}, {0, 2}, {1, 1}};
    for (int r = 0; r < y.size; ++r) {
        const double* row = layer + (y.first + r) * columns + x.first;
        std::array<double, 3> along{};
        for (int order = 0; order < 3; ++order)
            for (int c = 0; c < x.size; ++c) along[order] += x.weights[order][c] * row[c];
        for (int d = 0; d < kDerivatives; ++d)
            out[d] += weight * along[kOrders[d][0]] * y.weights[kOrders[d][1]][r];
    }
}

}  // namespace stepdown
