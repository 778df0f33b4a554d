// Coefficients in a tensor-product basis, and matrices that act along one of its axes.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "linear/product.hpp"

namespace stepdown {

// One size an asset, and 1 for those that are not there.
using Shape = std::array<int, 3>;

template <class Real>
struct Tensor {
    Shape shape{};
    std::vector<Real> cells;  // the last asset's index runs fastest

    [[nodiscard]] bool is_zero() const { return cells.empty(); }

    void reshape(const Shape& sizes) {
        shape = sizes;
        cells.resize(static_cast<std::size_t>(sizes[0]) * sizes[1] * sizes[2]);
    }

    void add(double factor, const Tensor& other) {
        if (is_zero()) reshape(other.shape);
        const auto scale = static_cast<Real>(factor);
        for (std::size_t i = 0; i < cells.size(); ++i) cells[i] += scale * other.cells[i];
    }
};

template <class Real>
class AxisMatrix {
public:
    void assign(const Matrix& matrix, int asset, int assets, bool transposed, double scale = 1) {
        asset_ = asset;
        is_last_ = asset + 1 == assets;
        to_ = transposed ? matrix.columns() : matrix.rows();
        const int rows = matrix.rows();
        const int columns = matrix.columns();
        cells_.resize(static_cast<std::size_t>(rows) * columns);
        // Along the last axis it multiplies from the right.
        if (transposed == is_last_) {
            for (int i = 0; i < rows * columns; ++i)
                cells_[i] = static_cast<Real>(scale * matrix[0][i]);
            return;
        }
        for (int r = 0; r < rows; ++r)
            for (int c = 0; c < columns; ++c)
                cells_[c * rows + r] = static_cast<Real>(scale * matrix[r][c]);
    }

    // out = the matrix times `in`, plus keep * out.
    void apply(const Multiplier& multiply, const Tensor<Real>& in, Tensor<Real>& out,
               double keep = 0) const {
        Shape shape = in.shape;
        const int from = std::exchange(shape[asset_], to_);
        out.reshape(shape);
        int outer = 1;
        int inner = 1;
        for (int i = 0; i < count(shape); ++i)
            if (i != asset_) (i < asset_ ? outer : inner) *= shape[i];
        const auto kept = static_cast<Real>(keep);
        Real* result = out.cells.data();
        multiply(is_last_ ? Product<Real>{in.cells.data(), cells_.data(), result, outer, from, to_,
                                          1, kept}
                          : Product<Real>{cells_.data(), in.cells.data(), result, to_, from, inner,
                                          outer, kept});
    }

private:
    int asset_ = 0;
    int to_ = 0;
    bool is_last_ = false;
    std::vector<Real> cells_;
};

}  // namespace stepdown
