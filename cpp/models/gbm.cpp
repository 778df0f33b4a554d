#include "models/gbm.hpp"

#include <algorithm>

namespace stepdown {

bool Gbm::vol_changes_after(int day) const {
    return day + 1 < vol.rows() && !std::equal(vol[day], vol[day] + vol.columns(), vol[day + 1]);
}

Matrix Gbm::noise_at(double level, int first, int last) const {
    const double log_level = std::log(std::max(level, 1e-300));
    Matrix noise(last - first + 1, mean.columns());
    for (int day = first; day <= last; ++day)
        for (int i = 0; i < mean.columns(); ++i) noise[day - first][i] = log_level - mean[day][i];
    return noise;
}

}  // namespace stepdown
