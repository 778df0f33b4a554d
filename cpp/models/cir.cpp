#include "models/cir.hpp"

#include <cmath>

namespace stepdown {

CirStep Cir::step(double start, double end) const {
    const double length = end - start;
    const double reverted = -std::expm1(-kappa * length);
    const double variance = sigma * sigma * reverted / kappa;
    return {.decay = static_cast<float>(1 - reverted),
            .pull = static_cast<float>(theta * reverted),
            .base_variance = static_cast<float>(variance * theta * reverted / 2),
            .variance_per_rate = static_cast<float>(variance * (1 - reverted)),
            .mean = static_cast<float>(theta + (rate - theta) * std::exp(-kappa * end)),
            .weight = static_cast<float>(std::tanh(kappa * length / 2) / kappa),
            .inverse_deviation = static_cast<float>(1 / std::sqrt(length))};
}

}  // namespace stepdown
