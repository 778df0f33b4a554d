#include "models/gbm.hpp"

#include <algorithm>

namespace stepdown {

bool Gbm::vol_changes_after(int day) const {
    return day + 1 < vol.rows() && !std::equal(vol[day], vol[day] + vol.columns(), vol[day + 1]);
}

double Gbm::log_level(double level, int day, int asset) const {
    return std::log(std::max(level - escrow[day][asset], 1e-300));
}

Matrix Gbm::noise_at(double level, int first, int last) const {
    const double without_escrow = log_level(level, mean.rows() - 1, 0);
    Matrix noise(last - first + 1, mean.columns());
    for (int day = first; day <= last; ++day)
        for (int i = 0; i < mean.columns(); ++i)
            noise[day - first][i] =
                (escrow[day][i] == 0 ? without_escrow : log_level(level, day, i)) - mean[day][i];
    return noise;
}

Matrix Gbm::joint_correlation() const {
    if (!cir) return correlation;
    const int n = correlation.rows();
    Matrix joint(n + 1, n + 1, 1);
    for (int i = 0; i < n; ++i) {
        std::copy_n(correlation[i], n, joint[i]);
        joint[i][n] = joint[n][i] = cir->correlation[i];
    }
    return joint;
}

bool Gbm::has_shape(int days, int assets) const {
    return mean.has_shape(days, assets) && vol.has_shape(days, assets) &&
           escrow.has_shape(days, assets) && correlation.has_shape(assets, assets) &&
           (!cir || (count(cir->correlation) == assets && count(cir->drives) == assets &&
                     cir->first_driven_day >= 0 && cir->first_driven_day < days));
}

}  // namespace stepdown
