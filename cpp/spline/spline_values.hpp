// A note's value as a function of its spots, on the days that a backward sweep kept.
#pragma once

#include "spline/sweep.hpp"

namespace stepdown {

class SplineValues {
public:
    SplineValues(const LayeredProblem& layered, std::span<const int> kept,
                 std::vector<LayerValues> layers);

    // The value, a slope for each asset, a curvature for each, and then one for each pair.
    [[nodiscard]] int columns() const { return (assets_ + 1) * (assets_ + 2) / 2; }
    [[nodiscard]] int assets() const { return assets_; }
    [[nodiscard]] int days() const { return offsets_.front().rows(); }

    // Of a note still alive after the events of kept day `day`, discounted to today. `point` is
    // performance less escrow, and `touched` has a bit for each barrier.
    void read(int day, const double* point, std::uint32_t touched, double owed, double* out) const;

private:
    int assets_;
    std::vector<Layer> layers_;
    std::vector<LayerValues> values_;        // [layer], like the next two
    std::vector<Matrix> offsets_;            // [kept day][asset]
    std::vector<std::vector<Range>> alive_;  // [asset]
};

}  // namespace stepdown
