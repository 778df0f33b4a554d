// Coefficients in a tensor-product basis, and matrices that act along one of its axes.
#pragma once

#include <algorithm>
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

    // a + factor * b
    void assign(const Tensor& a, double factor, const Tensor& b) {
        reshape(a.shape);
        const auto scale = static_cast<Real>(factor);
        for (std::size_t i = 0; i < cells.size(); ++i) cells[i] = a.cells[i] + scale * b.cells[i];
    }

    void assign(double factor, const Tensor& other) {
        reshape(other.shape);
        const auto scale = static_cast<Real>(factor);
        for (std::size_t i = 0; i < cells.size(); ++i) cells[i] = scale * other.cells[i];
    }

    [[nodiscard]] double dot(const Tensor& other) const {
        std::array<Real, 16> lanes{};
        std::size_t i = 0;
        for (; i + lanes.size() <= cells.size(); i += lanes.size())
            for (std::size_t l = 0; l < lanes.size(); ++l)
                lanes[l] += cells[i + l] * other.cells[i + l];
        double sum = 0;
        for (; i < cells.size(); ++i) sum += cells[i] * other.cells[i];
        for (const Real lane : lanes) sum += lane;
        return sum;
    }

    void add(double factor, const Tensor& other) {
        if (is_zero()) reshape(other.shape);
        const auto scale = static_cast<Real>(factor);
        for (std::size_t i = 0; i < cells.size(); ++i) cells[i] += scale * other.cells[i];
    }
};

// [a][b]: the sum over the other axes of left[a] * right[b], where a and b run along that asset's.
template <class Real>
class Contraction {
public:
    void add(const Multiplier& multiply, const Tensor<Real>& left, const Tensor<Real>& right,
             int asset, double factor, Matrix& sums) {
        const int size = left.shape[asset];
        int outer = 1;
        for (int i = 0; i < asset; ++i) outer *= left.shape[i];
        const int depth = count(left.cells) / size;
        const int inner = depth / outer;
        // To [a][outer][inner] and [outer][inner][b].
        rows_.resize(left.cells.size());
        columns_.resize(left.cells.size());
        if (inner == 1) transpose(left.cells.data(), outer, size, rows_.data());
        for (int o = 0; o < outer && inner > 1; ++o) {
            for (int a = 0; a < size && outer > 1; ++a)
                std::copy_n(&left.cells[(o * size + a) * inner], inner,
                            &rows_[a * depth + o * inner]);
            transpose(&right.cells[o * size * inner], size, inner, &columns_[o * size * inner]);
        }
        result_.resize(static_cast<std::size_t>(size) * size);
        multiply(Product<Real>{outer == 1 ? left.cells.data() : rows_.data(),
                               inner == 1 ? right.cells.data() : columns_.data(), result_.data(),
                               size, depth, size});
        if (sums.rows() == 0) sums = Matrix(size, size);
        for (int i = 0; i < size * size; ++i) sums[0][i] += factor * result_[i];
    }

private:
    static void transpose(const Real* from, std::ptrdiff_t rows, std::ptrdiff_t columns, Real* to) {
        for (std::ptrdiff_t r = 0; r < rows; ++r)
            for (std::ptrdiff_t c = 0; c < columns; ++c) to[c * rows + r] = from[r * columns + c];
    }

    std::vector<Real> rows_, columns_, result_;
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
