#include "processes/local_vol.hpp"

#include <algorithm>
#include <cmath>

namespace stepdown {

double LocalVol::at(int day, double y) const {
    const int s = slice[day];
    const double position = (y / (width[s] + std::abs(y)) + 1) * kCells / 2;
    const int cell = std::clamp(static_cast<int>(position), 0, kCells - 1);
    double vol = 0;
    for (int power = 3; power >= 0; --power)
        vol = vol * (position - cell - 0.5) + cubic[s][power * kCells + cell];
    return std::max(vol, 0.0);
}

double LocalVol::differentiate(int day, double y, double weight, Matrix& table) const {
    const int s = slice[day];
    const double inverse = 1 / (width[s] + std::abs(y));
    const double position = (y * inverse + 1) * kCells / 2;
    const int cell = std::clamp(static_cast<int>(position), 0, kCells - 1);
    double slope = 0;
    for (int power = 0; power <= 3; ++power) {
        table[s][power * kCells + cell] += weight;
        if (power < 3) slope += (power + 1) * cubic[s][(power + 1) * kCells + cell] * weight;
        weight *= position - cell - 0.5;
    }
    return slope * width[s] * inverse * inverse * kCells / 2;
}

double LocalVol::quantile(double deviations, const std::vector<double>& times) const {
    constexpr int kSteps = 24;
    constexpr double kFurthest = 12;
    double y = 0;
    for (int step = 0; step < kSteps && std::abs(y) < kFurthest; ++step) {
        double variance = 0;
        for (int day = 1; day < count(times); ++day)
            variance += std::pow(at(day, y), 2) * (times[day] - times[day - 1]);
        y += deviations / kSteps * std::sqrt(variance);
    }
    return y;
}

bool LocalVol::has_shape(int days) const {
    return count(slice) == days && cubic.has_shape(count(width), 4 * kCells) &&
           std::ranges::all_of(slice, [&](int s) { return s >= 0 && s < count(width); }) &&
           std::ranges::all_of(width, [](double each) { return each > 0; });
}

}  // namespace stepdown
