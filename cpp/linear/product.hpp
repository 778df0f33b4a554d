// Products of small dense matrices, by the kernels of one instruction set.
#pragma once

#include "linear/table.hpp"

namespace stepdown {

// c = a b + keep * c, row-major. With several batches, b and c hold one matrix after another.
template <class Real>
struct Product {
    const Real* a;
    const Real* b;
    Real* c;
    int rows;
    int depth;
    int columns;
    int batches = 1;
    Real keep = 0;
};

struct Multiplier {
    void (*floats)(const Product<float>&);
    void (*doubles)(const Product<double>&);

    void operator()(const Product<float>& product) const { floats(product); }
    void operator()(const Product<double>& product) const { doubles(product); }
    [[nodiscard]] Matrix operator()(const Matrix& a, const Matrix& b) const {
        Matrix c(a.rows(), b.columns());
        doubles({a[0], b[0], c[0], a.rows(), a.columns(), b.columns()});
        return c;
    }
};

}  // namespace stepdown
