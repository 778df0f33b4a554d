// Local volatility (Dupire, "Pricing with a smile", 1994).
#pragma once

#include "linear/table.hpp"
#include "processes/step.hpp"

namespace stepdown {

// Volatility as a function of y = log(price / forward), constant in time over each slice. It is
// cubic on each of kCells even cells of y / (width + |y|), which covers the whole line.
struct LocalVol {
    static constexpr int kCells = 32;  // a coefficient's cells fit two of the widest registers

    static constexpr Needs kNeeds{.rows = 1};  // y

    std::vector<int> slice;     // [day], for the step that ends on it
    std::vector<double> width;  // [slice]
    Matrix cubic;               // [slice][power * kCells + cell], about the cell's middle
    double quanto_drift = 0;    // of the asset's Brownian motion

    struct Plan {
        const LocalVol* source;
        Table<float> cubic;
    };

    [[nodiscard]] Plan plan(const std::vector<TimeStep>& /*steps*/) const {
        return {.source = this, .cubic = cubic.as<float>()};
    }
    [[nodiscard]] bool has_shape(int days) const;
    [[nodiscard]] double at(int day, double y) const;
    // Adds `weight` times the derivatives of `at` to a table like `cubic`, and returns that in y.
    double differentiate(int day, double y, double weight, Matrix& table) const;
    // The y that a path gets to by moving this many of its own deviations, down if negative.
    [[nodiscard]] double quantile(double deviations, const std::vector<double>& times) const;
};

}  // namespace stepdown

#ifdef STEPDOWN_VECTOR_BITS
STEPDOWN_BEGIN_TARGET
namespace stepdown::STEPDOWN_ISA {

// The simplified weak Taylor step of order two (Kloeden and Platen, "Numerical solution of
// stochastic differential equations", section 14.2). Each asset's volatility depends on its own
// price alone, so correlated assets need no cross terms.
STEPDOWN_INLINE Diffused diffuse(const LocalVol::Plan& plan, const StepInput& step, Floats* rows) {
    const int slice = plan.source->slice[step.day];
    const float* cubic = plan.cubic[slice];
    const auto width = static_cast<float>(plan.source->width[slice]);
    const float length = step.length;
    const Floats brownian_move =
        step.brownian + static_cast<float>(plan.source->quanto_drift) * length;
    Floats& y = rows[0];

    constexpr int kCells = LocalVol::kCells;
    constexpr float kHalf = kCells / 2.0F;
    const Floats inverse = 1.0F / (width + abs(y));
    const Floats position =
        min(max(fma(y * inverse, kHalf, kHalf - 0.5F), -0.499F), kCells - 0.501F);
    const Floats rounded = position + kRound;
    const Floats f = position - (rounded - kRound);
    const Words cell = bits(rounded);
    const Floats cubed = lookup(cubic + std::ptrdiff_t{3} * kCells, cell) * f;
    const Floats squared = lookup(cubic + std::ptrdiff_t{2} * kCells, cell);
    const Floats linear = lookup(cubic + kCells, cell);
    const Floats vol = fma(fma(cubed + squared, f, linear), f, lookup(cubic, cell));
    const Floats half_bend = fma(3.0F, cubed, squared);

    // From derivatives in cells to derivatives in y.
    const Floats stretch = (kHalf * width) * inverse * inverse;
    const Floats slope = fma(half_bend + squared, f, linear) * stretch;
    const Floats signed_inverse = from_bits(bits(inverse) | (bits(y) & 0x80000000U));
    const Floats half_curvature = fma(half_bend * stretch, stretch, -slope * signed_inverse);

    const Floats half_variance = (length / 2) * vol * vol;
    const Floats ripple = fma(-1.5F, slope, half_curvature);
    const Floats drift =
        fma(length, fma(vol, half_curvature - 0.5F * slope, 0.5F * slope * slope), 1.0F);
    const Floats skew = 0.5F * vol * slope;
    const Floats squared_move = skew * fma(brownian_move, brownian_move, -length);
    const Floats move = fma(fma(half_variance, ripple, vol), brownian_move,
                            fma(-half_variance, drift, squared_move));
    y = y + move;
    return {.move = move, .variance = (length * vol) * fma(slope, move, vol), .skew = skew};
}

}  // namespace stepdown::STEPDOWN_ISA
STEPDOWN_END_TARGET
#endif
