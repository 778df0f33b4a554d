#include "models/model.hpp"

#include <algorithm>

namespace stepdown {

double Model::vol_at(int day, int asset, double x) const {
    const LocalVol* local = local_vol(asset);
    if (local == nullptr || day <= last_still_day) return vol[day][asset];
    return local->at(day, x - (mean[day - 1][asset] + mean[day][asset]) / 2);
}

bool Model::vol_changes_after(int day) const {
    if (day + 1 == vol.rows()) return false;
    for (int i = 0; i < vol.columns(); ++i)
        if (const LocalVol* local = local_vol(i);
            local != nullptr && local->slice[day] != local->slice[day + 1])
            return true;
    return !std::equal(vol[day], vol[day] + vol.columns(), vol[day + 1]);
}

double Model::log_level(double level, int day, int asset) const {
    return std::log(std::max(level - escrow[day][asset], 1e-300));
}

Matrix Model::noise_at(double level, int first, int last) const {
    const double without_escrow = log_level(level, mean.rows() - 1, 0);
    Matrix noise(last - first + 1, mean.columns());
    for (int day = first; day <= last; ++day)
        for (int i = 0; i < mean.columns(); ++i)
            noise[day - first][i] =
                (escrow[day][i] == 0 ? without_escrow : log_level(level, day, i)) - mean[day][i];
    return noise;
}

Matrix Model::joint_correlation() const {
    if (!cir) return correlation;
    const int n = correlation.rows();
    Matrix joint(n + 1, n + 1, 1);
    for (int i = 0; i < n; ++i) {
        std::copy_n(correlation[i], n, joint[i]);
        joint[i][n] = joint[n][i] = cir->correlation[i];
    }
    return joint;
}

bool Model::has_shape(int days, int assets) const {
    const auto fits = [&](const Smile& smile) {
        return (!smile.local || smile.local->has_shape(days)) &&
               (!smile.jumps || smile.jumps->intensity > 0);
    };
    return mean.has_shape(days, assets) && vol.has_shape(days, assets) &&
           escrow.has_shape(days, assets) && correlation.has_shape(assets, assets) &&
           strike_day >= 0 && strike_day < days && (smiles.empty() || count(smiles) == assets) &&
           std::ranges::all_of(smiles, fits) &&
           (!cir || (count(cir->correlation) == assets && count(cir->drives) == assets));
}

}  // namespace stepdown
