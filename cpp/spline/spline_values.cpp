#include "spline/spline_values.hpp"

namespace stepdown {
namespace {

using Splines = SplineAxis::Splines;
// [order along the first asset][the second][the third], up to two in all.
using Derivatives = std::array<std::array<std::array<double, 3>, 3>, 3>;

void add_derivatives(const Tensor<float>& tensor, const std::array<Splines, 3>& at, int assets,
                     double weight, Derivatives& sums) {
    const auto span = [&](int asset) { return asset < assets ? SplineAxis::kOrder : 1; };
    const std::ptrdiff_t stride = static_cast<std::ptrdiff_t>(tensor.shape[1]) * tensor.shape[2];
    for (int k = 0; k < span(2); ++k) {
        std::array<std::array<double, 3>, 3> plane{};
        for (int j = 0; j < span(1); ++j) {
            const float* cells =
                &tensor.cells[at[0].first * stride + (at[1].first + j) * tensor.shape[2] +
                              at[2].first + k];
            std::array<double, 3> line{};
            for (int i = 0; i < SplineAxis::kOrder; ++i)
                for (int a = 0; a < 3; ++a) line[a] += at[0].derivatives[a][i] * cells[i * stride];
            for (int a = 0; a < 3; ++a)
                for (int b = 0; a + b < 3; ++b) plane[a][b] += at[1].derivatives[b][j] * line[a];
        }
        for (int a = 0; a < 3; ++a)
            for (int b = 0; a + b < 3; ++b)
                for (int c = 0; a + b + c < 3; ++c)
                    sums[a][b][c] += weight * at[2].derivatives[c][k] * plane[a][b];
    }
}

}  // namespace

SplineValues::SplineValues(const LayeredProblem& layered, std::span<const int> kept,
                           std::vector<LayerValues> layers)
    : assets_(layered.assets), layers_(layered.layers.all()), values_(std::move(layers)) {
    for (const std::vector<Coordinate>& coordinates : layered.coordinates) {
        Matrix& offsets = offsets_.emplace_back(count(kept), assets_);
        std::vector<Range>& alive = alive_.emplace_back();
        for (int i = 0; i < assets_; ++i) {
            const std::vector<double>& offset = coordinates[i].offset;
            for (int day = 0; day < count(kept) && kept[day] < count(offset); ++day)
                offsets[day][i] = offset[kept[day]];
            alive.push_back(coordinates[i].alive);
        }
    }
}

void SplineValues::read(int day, const double* point, std::uint32_t touched, double owed,
                        double* out) const {
    std::array<double, 3> logs{};
    for (int i = 0; i < assets_; ++i) logs[i] = std::log(point[i]);
    Derivatives sums{};
    for (int l = 0; l < count(layers_); ++l) {
        const LayerValues::Slice& slice = values_[l].slices[day];
        double weight = layers_[l].owed ? owed : 1;
        if ((layers_[l].barriers & touched) != 0 || slice.splines.is_zero() || weight == 0)
            continue;
        std::array<Splines, 3> at;
        at.fill({.first = 0, .derivatives = {{{1}, {}, {}}}});
        for (int i = 0; i < assets_; ++i) {
            const double x = logs[i] - offsets_[l][day][i];
            if (x < alive_[l][i].low || x > alive_[l][i].high) weight = 0;
            at[i] = values_[l].axes[slice.stage][i].splines_at(x);
        }
        add_derivatives(slice.splines, at, assets_, weight, sums);
    }
    const auto along = [&](int first, int second) {
        std::array<int, 4> order{};  // the last stands for no asset
        ++order[first];
        ++order[second];
        return sums[order[0]][order[1]][order[2]];
    };
    *out++ = sums[0][0][0];
    for (int i = 0; i < assets_; ++i) *out++ = along(i, 3) / point[i];
    for (int i = 0; i < assets_; ++i) *out++ = (along(i, i) - along(i, 3)) / (point[i] * point[i]);
    for (int i = 0; i < assets_; ++i)
        for (int j = i + 1; j < assets_; ++j) *out++ = along(i, j) / (point[i] * point[j]);
}

}  // namespace stepdown
