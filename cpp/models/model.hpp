// The assets and the short rate on numbered days. It knows no contract.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "linear/table.hpp"
#include "models/cir.hpp"
#include "models/smile.hpp"

namespace stepdown {

// On a day, performance = exp(mean + noise) + escrow. The noise is a driftless Gaussian, plus what
// a short rate has accrued above its own mean, plus any jumps. Under local volatility or Heston it
// is instead the log of a martingale, and `vol` is a typical value by which lattices are sized.
struct Model {
    Matrix mean;    // [day][asset]
    Matrix vol;     // [day][asset], over the step that ends on that day
    Matrix escrow;  // [day][asset]: the value of cash dividends still to come; 0 on the last day
    Matrix correlation;
    std::optional<Cir> cir;
    std::vector<Smile> smiles;  // [asset]; empty if every asset is lognormal
    // The rate and the smiles add to the noise only after `strike_day`. Through `last_still_day`
    // the smiles do not move at all, which is how theta is found.
    int strike_day = 0;
    int last_still_day = 0;

    [[nodiscard]] const LocalVol* local_vol(int asset) const {
        if (smiles.empty()) return nullptr;
        const auto& local = smiles[asset].local;
        return local ? &*local : nullptr;
    }
    // Over the step that ends on the day, where log performance is x.
    [[nodiscard]] double vol_at(int day, int asset, double x) const;

    [[nodiscard]] double performance(int day, int asset, double noise) const {
        return std::exp(mean[day][asset] + noise) + escrow[day][asset];
    }

    // The mean + noise at which performance is on the level.
    [[nodiscard]] double log_level(double level, int day, int asset) const;
    // [day - first][asset]: the noise at which it is.
    [[nodiscard]] Matrix noise_at(double level, int first, int last) const;

    [[nodiscard]] bool vol_changes_after(int day) const;
    // Of the assets, and then of the short rate if there is one.
    [[nodiscard]] Matrix joint_correlation() const;
    [[nodiscard]] bool has_shape(int days, int assets) const;
};

}  // namespace stepdown
