#include "grid/axis.hpp"

#include <algorithm>
#include <cmath>

namespace stepdown {

Axis::Axis(const AxisShape& shape, int refinement) : shape_(shape) {
    const double anchor = flatten(shape.anchor);
    const auto coarse_nodes = [&](double end) {
        return static_cast<int>(std::ceil(std::abs(flatten(end) - anchor) / shape.spacing));
    };
    const int below = coarse_nodes(shape.low) * refinement;
    nodes_.resize(below + coarse_nodes(shape.high) * refinement + 3);
    shape_.spacing /= refinement;
    origin_ = anchor - (below + 1) * shape_.spacing;
    for (int j = 0; j <= size() + 1; ++j) {
        const double even = origin_ + j * shape_.spacing;
        const double edge = std::clamp(even, shape.core_low, shape.core_high);
        nodes_[j] = edge + shape.stretch * std::sinh((even - edge) / shape.stretch);
    }
}

double Axis::flatten(double x) const {
    const double edge = std::clamp(x, shape_.core_low, shape_.core_high);
    return edge + shape_.stretch * std::asinh((x - edge) / shape_.stretch);
}

double Axis::position(double x) const {
    return std::clamp((flatten(x) - origin_) / shape_.spacing, -2.0, size() + 3.0);
}

std::vector<double> interpolation(const Axis& axis, const Window& window, double position) {
    std::vector<double> weights(axis.size() + 2);
    const int first =
        std::max(window.first, std::min(static_cast<int>(position) - 1, window.last - 3));
    const int last = std::min(first + 3, window.last);
    for (int j = first; j <= last; ++j) {
        weights[j] = 1;
        for (int k = first; k <= last; ++k)
            if (k != j) weights[j] *= (position - k) / (j - k);
    }
    return weights;
}

}  // namespace stepdown
