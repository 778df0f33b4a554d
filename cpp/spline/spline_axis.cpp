#include "spline/spline_axis.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>

namespace stepdown {
namespace {

using Local = SplineAxis::Local;
constexpr int kOrder = SplineAxis::kOrder;

// [power][B-spline], on a cell from 0 to 1, times 24.
constexpr std::array<Local, kOrder> kPowers{{{1, 11, 11, 1, 0},
                                             {-4, -12, 12, 4, 0},
                                             {6, -6, -6, 6, 0},
                                             {-4, 12, -12, 4, 0},
                                             {1, -4, 6, -4, 1}}};

// Gauss and Legendre's five points on a cell, which are exact for two splines' product.
constexpr Local kNodes{0.046910077030668004, 0.23076534494715845, 0.5, 0.76923465505284155,
                       0.95308992296933200};
constexpr Local kWeights{0.11846344252809454, 0.23931433524968324, 0.28444444444444444,
                         0.23931433524968324, 0.11846344252809454};

// That derivative of a cell's B-splines. -1 gives their integrals from the cell's start.
template <int kDerivative>
constexpr Local splines(double f) {
    Local sums{};
    for (int power = kOrder - 1; power >= std::max(kDerivative, 0); --power) {
        double factor = kDerivative < 0 ? 1.0 / 24 / (power + 1) : 1.0 / 24;
        for (int d = 0; d < kDerivative; ++d) factor *= power - d;
        for (int j = 0; j < kOrder; ++j) sums[j] = sums[j] * f + factor * kPowers[power][j];
    }
    if (kDerivative < 0)
        for (double& sum : sums) sum *= f;
    return sums;
}

template <int kDerivative>
constexpr std::array<Local, kOrder> kAtNodes{
    splines<kDerivative>(kNodes[0]), splines<kDerivative>(kNodes[1]),
    splines<kDerivative>(kNodes[2]), splines<kDerivative>(kNodes[3]),
    splines<kDerivative>(kNodes[4])};

// What each of a cell's B-splines has in the cells before it.
constexpr Local kBefore{119.0 / 120, 93.0 / 120, 27.0 / 120, 1.0 / 120, 0};
// A B-spline's inner product with itself and its neighbours, times 9!.
constexpr Local kMass{156190, 88234, 14608, 502, 1};

Matrix orthonormal_basis(int cells, std::array<bool, 2> absorbs) {
    // Every angle is a multiple of pi / (4 * cells).
    const int turn = 8 * cells;
    std::vector<double> cosines(turn);
    const std::complex<double> rotation = std::polar(1.0, std::numbers::pi / (4 * cells));
    std::complex<double> point = 1;
    for (int i = 0; i <= turn / 4; ++i, point *= rotation) {
        cosines[i] = cosines[(turn - i) % turn] = point.real();
        cosines[turn / 2 - i] = cosines[turn / 2 + i] = -point.real();
    }
    Matrix basis(cells + kOrder - 1, cells);
    for (int k = 0; k < cells; ++k) {
        const int halves = 2 * k + (absorbs[0] ? 1 : 0) + (absorbs[1] ? 1 : 0);  // of pi, in all
        double mass = -kMass[0];
        for (int j = 0; j < kOrder; ++j) mass += 2 * kMass[j] * cosines[2 * halves * j % turn];
        const bool is_level = halves == 0 || halves == 2 * cells;
        const double scale = 1 / std::sqrt(mass / 362880 * cells * (is_level ? 1 : 0.5));
        int angle = (2 * turn - 3 * halves - (absorbs[0] ? turn / 4 : 0)) % turn;
        for (int spline = 0; spline < basis.rows(); ++spline) {
            basis[spline][k] = scale * cosines[angle];
            angle += 2 * halves - (angle + 2 * halves >= turn ? turn : 0);
        }
    }
    return basis;
}

void add_outer(Matrix& sums, int row, int column, const Local& left, const Local& right) {
    for (int i = 0; i < kOrder; ++i)
        for (int j = 0; j < kOrder; ++j) sums[row + i][column + j] += left[i] * right[j];
}

}  // namespace

SplineAxis::SplineAxis(const Mesh& mesh)
    : basis_(orthonormal_basis(count(mesh.middles), mesh.absorbs)),
      transposed_(basis_.columns(), basis_.rows()),
      integrals_(basis_.rows(), basis_.columns()) {
    const int cells = size();
    const std::vector<double>& middles = mesh.middles;
    controls_ = {2 * mesh.ends.low - middles[1], 2 * mesh.ends.low - middles[0]};
    controls_.insert(controls_.end(), middles.begin(), middles.end());
    for (int back : {1, 2}) controls_.push_back(2 * mesh.ends.high - middles[cells - back]);

    for (std::vector<double>* each : {&nodes_, &slopes_, &bends_}) each->reserve(kOrder * cells);
    for (int cell = 0; cell < cells; ++cell) {
        knots_.push_back(cell == 0 ? mesh.ends.low : map(cell, splines<0>(0)));
        for (int q = 0; q < kOrder; ++q) {
            nodes_.push_back(map(cell, kAtNodes<0>[q]));
            slopes_.push_back(map(cell, kAtNodes<1>[q]));
            bends_.push_back(map(cell, kAtNodes<2>[q]));
        }
    }
    knots_.push_back(mesh.ends.high);
    for (int spline = 0; spline < basis_.rows(); ++spline)
        for (int k = 0; k < cells; ++k) {
            transposed_[k][spline] = basis_[spline][k];
            if (spline > 0)
                integrals_[spline][k] = integrals_[spline - 1][k] + basis_[spline - 1][k];
        }
}

double SplineAxis::map(int cell, const Local& weights) const {
    double sum = 0;
    for (int j = 0; j < kOrder; ++j) sum += weights[j] * controls_[cell + j];
    return sum;
}

int SplineAxis::cell_of(double position) const {
    return std::min(static_cast<int>(position), size() - 1);
}

double SplineAxis::position(double x) const {
    if (!(x > knots_.front())) return 0;
    if (x >= knots_.back()) return size();
    const int cell = static_cast<int>(std::ranges::upper_bound(knots_, x) - knots_.begin()) - 1;
    Local c{};
    for (int power = 0; power < kOrder; ++power) c[power] = map(cell, kPowers[power]);
    double f = (x - knots_[cell]) / (knots_[cell + 1] - knots_[cell]);
    for (double step = 1; std::abs(step) > 1e-6;) {  // Newton's, so the last step is its square
        const double miss = (((c[4] * f + c[3]) * f + c[2]) * f + c[1]) * f + c[0] - 24 * x;
        const double slope = ((4 * c[4] * f + 3 * c[3]) * f + 2 * c[2]) * f + c[1];
        step = std::clamp(miss / slope, (f - 1) * 0.9, f * 0.9);
        f -= step;
    }
    return cell + f;
}

SplineAxis::Splines SplineAxis::splines_at(double x) const {
    const double at = position(x);
    const int cell = cell_of(at);
    Splines found{cell, {splines<0>(at - cell), splines<1>(at - cell), splines<2>(at - cell)}};
    auto& [values, firsts, seconds] = found.derivatives;
    const double stretch = 1 / map(cell, firsts);
    const double bend = map(cell, seconds);
    for (int j = 0; j < kOrder; ++j) {
        firsts[j] *= stretch;
        seconds[j] = (seconds[j] - bend * firsts[j]) * stretch * stretch;
    }
    return found;
}

std::vector<double> SplineAxis::values_at(double x) const {
    const Splines found = splines_at(x);
    std::vector<double> values(size());
    for (int j = 0; j < kOrder; ++j)
        for (int k = 0; k < size(); ++k)
            values[k] += found.derivatives[0][j] * basis_[found.first + j][k];
    return values;
}

void SplineAxis::add_integral(double position, double sign, double* out) const {
    const int cell = cell_of(position);
    Local parts = splines<-1>(position - cell);
    for (int j = 0; j < kOrder; ++j) parts[j] += kBefore[j];
    const int n = size();
    const double* whole = integrals_[cell];
    const double* row = basis_[cell];
    for (int k = 0; k < n; ++k)
        out[k] += sign * (whole[k] + parts[0] * row[k] + parts[1] * row[n + k] +
                          parts[2] * row[2 * n + k] + parts[3] * row[3 * n + k] +
                          parts[4] * row[4 * n + k]);
}

void SplineAxis::indicate(Range range, double* out) const {
    std::fill_n(out, size(), 0.0);
    add_integral(position(range.high), 1, out);
    add_integral(position(std::min(range.low, range.high)), -1, out);
}

Matrix SplineAxis::differential(std::span<const double> diffusion, std::span<const double> drift,
                                const Multiplier& multiply) const {
    Matrix sums(basis_.rows(), basis_.rows());
    for (int cell = 0, node = 0; cell < size(); ++cell) {
        std::array<Local, kOrder> block{};
        for (int q = 0; q < kOrder; ++q, ++node) {
            const double stretch = 1 / slopes_[node];
            const double second = diffusion.empty() ? 0 : diffusion[node] * stretch * stretch;
            const double first = (drift[node] - second * bends_[node]) * stretch;
            for (int j = 0; j < kOrder; ++j) {
                const double image =
                    kWeights[q] * (second * kAtNodes<2>[q][j] + first * kAtNodes<1>[q][j]);
                for (int i = 0; i < kOrder; ++i) block[j][i] += image * kAtNodes<0>[q][i];
            }
        }
        for (int i = 0; i < kOrder; ++i)
            for (int j = 0; j < kOrder; ++j) sums[cell + i][cell + j] += block[j][i];
    }
    return multiply(transposed_, multiply(sums, basis_));
}

std::array<std::vector<double>, 2> SplineAxis::differential_adjoint(
    const Matrix& adjoint, const Multiplier& multiply) const {
    const Matrix sums = multiply(multiply(basis_, adjoint), transposed_);
    std::array<std::vector<double>, 2> found{nodes_, nodes_};
    for (int cell = 0, node = 0; cell < size(); ++cell)
        for (int q = 0; q < kOrder; ++q, ++node) {
            Local tested{};
            for (int i = 0; i < kOrder; ++i)
                for (int j = 0; j < kOrder; ++j)
                    tested[j] += kAtNodes<0>[q][i] * sums[cell + i][cell + j];
            double first = 0;
            double second = 0;
            for (int j = 0; j < kOrder; ++j) {
                first += tested[j] * kAtNodes<1>[q][j];
                second += tested[j] * kAtNodes<2>[q][j];
            }
            const double stretch = 1 / slopes_[node];
            found[0][node] =
                kWeights[q] * (second - first * bends_[node] * stretch) * stretch * stretch;
            found[1][node] = kWeights[q] * first * stretch;
        }
    return found;
}

Matrix SplineAxis::projection(const SplineAxis& later, double shift, Range range,
                              const Multiplier& multiply) const {
    const bool is_same = &later == this && shift == 0;
    const double low = position(range.low);
    const double high = position(range.high);
    std::vector<double> edges{low};
    for (int cell = static_cast<int>(low) + 1; cell < high; ++cell) edges.push_back(cell);
    for (int k = 0; k < count(later.knots_) && !is_same; ++k)
        if (const double at = position(later.knots_[k] - shift); low < at && at < high)
            edges.push_back(at);
    std::ranges::sort(edges);
    edges.push_back(std::max(low, high));

    Matrix sums(basis_.rows(), later.basis_.rows());
    for (int e = 1; e < count(edges); ++e) {
        const double width = edges[e] - edges[e - 1];
        const int cell = cell_of(edges[e - 1]);
        for (int q = 0; q < kOrder; ++q) {
            const Local own = splines<0>(edges[e - 1] - cell + width * kNodes[q]);
            Local other = own;
            int column = cell;
            if (!is_same) {
                const double at = later.position(map(cell, own) + shift);
                column = later.cell_of(at);
                other = splines<0>(at - column);
            }
            for (double& each : other) each *= width * kWeights[q];
            add_outer(sums, cell, column, own, other);
        }
    }
    return multiply(transposed_, multiply(sums, later.basis_));
}

}  // namespace stepdown
