// One asset's basis: quartic B-splines on even cells, mapped smoothly onto log performance as in
// isogeometric analysis (Hughes, Cottrell and Bazilevs, 2005).
//
// The splines are reflected in each end, evenly where paths reflect and oddly where they are
// absorbed, so none is spent on an end's higher derivatives. Cosine and sine combinations of them
// are then orthonormal over the cells. A value is held as its coefficients, and a density as its
// integrals against the basis, so a matrix acts on values and its transpose on densities.
#pragma once

#include <algorithm>
#include <array>
#include <limits>
#include <span>
#include <vector>

#include "linear/product.hpp"

namespace stepdown {

struct Range {
    double low = -std::numeric_limits<double>::infinity();
    double high = std::numeric_limits<double>::infinity();

    bool operator==(const Range&) const = default;
    void include(double x) { *this = {std::min(low, x), std::max(high, x)}; }
};

struct Mesh {
    Range ends;
    std::array<bool, 2> absorbs{};  // at the low end, and at the high one
    std::vector<double> middles;    // of the cells
};

class SplineAxis {
public:
    static constexpr int kOrder = 5;  // the B-splines that overlap a cell
    using Local = std::array<double, kOrder>;

    // B-splines `first` and on at a point, with their first and second derivatives.
    struct Splines {
        int first = 0;
        std::array<Local, 3> derivatives{};
    };

    explicit SplineAxis(const Mesh& mesh);

    [[nodiscard]] int size() const { return basis_.columns(); }
    [[nodiscard]] Range ends() const { return {knots_.front(), knots_.back()}; }
    [[nodiscard]] const std::vector<double>& knots() const { return knots_; }
    // Of the quadrature.
    [[nodiscard]] const std::vector<double>& nodes() const { return nodes_; }
    // [B-spline][basis function]
    [[nodiscard]] const Matrix& basis() const { return basis_; }

    // Points beyond an end count as on it, here and below.
    [[nodiscard]] Splines splines_at(double x) const;
    [[nodiscard]] std::vector<double> values_at(double x) const;
    // The coefficients of the range's indicator.
    void indicate(Range range, double* out) const;
    // Galerkin's matrix for diffusion * u'' + drift * u', given at the nodes.
    [[nodiscard]] Matrix differential(std::span<const double> diffusion,
                                      std::span<const double> drift,
                                      const Multiplier& multiply) const;
    // From a derivative in that matrix to those in its diffusion and its drift.
    [[nodiscard]] std::array<std::vector<double>, 2> differential_adjoint(
        const Matrix& adjoint, const Multiplier& multiply) const;
    // From u on the `later` axis to u(x + shift) within the range, and 0 outside it, on this one.
    [[nodiscard]] Matrix projection(const SplineAxis& later, double shift, Range range,
                                    const Multiplier& multiply) const;

private:
    // In cells from the low end.
    [[nodiscard]] double position(double x) const;
    [[nodiscard]] int cell_of(double position) const;
    [[nodiscard]] double map(int cell, const Local& splines) const;
    void add_integral(double position, double sign, double* out) const;

    std::vector<double> controls_;  // [B-spline], of the map
    std::vector<double> knots_;
    std::vector<double> nodes_;
    std::vector<double> slopes_;  // [node]: the map's first derivative, and then its second
    std::vector<double> bends_;
    Matrix basis_;
    Matrix transposed_;
    Matrix integrals_;  // [B-spline][basis function]: of those before it, as if whole
};

}  // namespace stepdown
