// One asset's nodes in log performance: even over a core that holds the spot and the levels, and
// stretched outside it.
#pragma once

#include <cmath>
#include <vector>

namespace stepdown {

struct AxisShape {
    double spacing = 0;  // in the core
    double core_low = 0;
    double core_high = 0;
    double stretch = 0;  // this far outside the core, the spacing has grown by sqrt(2)
    double anchor = 0;   // a node, at every refinement
    double low = 0;      // the least that the axis must span
    double high = 0;
};

// Nodes are numbered from 1. Fields keep a zero at 0 and at size() + 1, for stencils to read.
class Axis {
public:
    // A single node, standing in for a second asset that is not there.
    Axis() = default;
    Axis(const AxisShape& shape, int refinement);

    [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()) - 2; }
    [[nodiscard]] double node(int index) const { return nodes_[index]; }
    // The fractional node number of x, kept within a few nodes of the axis.
    [[nodiscard]] double position(double x) const;

private:
    [[nodiscard]] double flatten(double x) const;

    AxisShape shape_;
    double origin_ = 0;
    std::vector<double> nodes_{0, 0, 0};
};

// How much of a node counts as beyond a level, `distance` nodes past it. Weighting node values so
// integrates their cubic interpolant, which makes convergence smooth wherever a level falls.
inline double beyond(double distance) {
    const double t = std::abs(distance);
    if (t >= 2) return distance > 0 ? 1 : 0;
    const double u = 2 - t;
    const double half =
        t < 1 ? t * (1 + t * (t * (t / 8 - 1.0 / 3) - 0.25)) : 0.5 + u * u * (2 - u * u) / 24;
    return 0.5 + std::copysign(half, distance);
}

// Nodes `first` to `last`, both included.
struct Window {
    int first = 1;
    int last = 1;

    [[nodiscard]] int size() const { return last - first + 1; }
};

// Cubic interpolation weights for `position`, from the nodes of `window`.
std::vector<double> interpolation(const Axis& axis, const Window& window, double position);

}  // namespace stepdown
