// What an asset may have in place of, or on top of, a volatility that depends on time alone.
#pragma once

#include <optional>
#include <vector>

#include "linear/table.hpp"
#include "models/cir.hpp"

namespace stepdown {

// Volatility as a function of y = log(price / forward), constant in time over each slice. It is
// cubic on each of kCells even cells of y / (width + |y|), which covers the whole line.
struct LocalVol {
    static constexpr int kCells = 32;  // a coefficient's cells fit two of the widest registers

    std::vector<int> slice;     // [day], for the step that ends on it
    std::vector<double> width;  // [slice]
    Matrix cubic;               // [slice][power * kCells + cell], about the cell's middle

    [[nodiscard]] double at(int day, double y) const;
    // The y that a path reaches by moving this many of its own deviations, down if negative.
    [[nodiscard]] double reach(double deviations, const std::vector<double>& times) const;
    [[nodiscard]] bool has_shape(int days) const;
};

// The variance is a square-root process, whose Brownian motion has `rho` with the asset's.
struct Heston {
    double v0 = 0;
    double kappa = 0;
    double theta = 0;
    double sigma = 0;
    double rho = 0;

    [[nodiscard]] CirStep step(double start, double end) const;
};

// Merton's: normal in the log, at the times of a Poisson process of the asset's own.
struct Jumps {
    double intensity = 0;
    double mean = 0;
    double deviation = 0;
};

struct Smile {
    std::optional<LocalVol> local;
    std::optional<Heston> heston;
    std::optional<Jumps> jumps;
    // A quanto's change of measure, as a drift of the Brownian motion behind `local` or `heston`.
    double brownian_drift = 0;
};

}  // namespace stepdown
