// Finite differences in time: Crank and Nicolson's (1947) steps with Rannacher's damping ("Finite
// element solution of diffusion problems with irregular data", 1984), or on two assets Craig and
// Sneyd's ADI ("An alternating-direction implicit scheme for parabolic equations with mixed
// derivatives", 1988). The tree is Cox, Ross and Rubinstein's (1979).
//
// Time steps for one layer's density. A field has a column for each node of the first asset and a
// row for each of the second's, with a border of zeros.
#pragma once

#include <array>
#include <cstdint>

#include "engine/model.hpp"
#include "grid/band.hpp"
#include "linear/table.hpp"

namespace stepdown {

enum class GridScheme : std::uint8_t { crank_nicolson, fully_implicit, fully_explicit, tree };

// Of log performance, over some time.
struct Move {
    std::array<double, 2> variance{};
    std::array<double, 2> drift{};
    double covariance = 0;
    // For a local volatility, which takes the place of the variance.
    double length = 0;
    int last_day = 0;
    std::array<double, 2> middle{};  // the forward's log, half way through
};

struct Space {
    std::array<Axis, 2> axes;
    std::array<Differences, 2> differences;
    int assets;
    const Model& model;

    Space(const std::array<Axis, 2>& from, const Model& of);
    [[nodiscard]] Matrix field() const { return {axes[1].size() + 2, axes[0].size() + 2}; }
};

class Diffusion {
public:
    // Outside the windows the field is zero.
    Diffusion(const Space& space, const std::array<Window, 2>& windows, GridScheme scheme);

    // The first `damped` Crank-Nicolson steps are two implicit half steps each (Rannacher).
    void advance(Matrix& field, const Move& whole, int steps, int damped);

private:
    struct Operators {
        Move move;
        std::array<Band, 2> generator;
        std::array<Band, 2> slope;  // d/dx, times the local volatility over the typical one
        std::array<Factored, 2> factored;
    };

    const Operators& operators(const Move& step);
    void add_asset(Operators& to, int asset) const;
    [[nodiscard]] Band binomial(const Move& step) const;
    void step_line(double* values, const Operators& with, bool half);
    void step_plane(Matrix& field, const Operators& with, bool half);
    void add_cross(const Matrix& field, const Operators& with, double share, Matrix& to);
    void solve_plane(Matrix& field, const Operators& with) const;

    const Space& space_;
    std::array<Window, 2> windows_;
    GridScheme scheme_;
    std::vector<Operators> recent_;  // weekdays and weekends alternate between a few
    Matrix change_, predicted_;
    std::vector<double> line_;
};

}  // namespace stepdown
