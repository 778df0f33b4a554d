// A value's derivatives in the figures of a Problem. Escrows count as fixed.
#pragma once

#include "engine/problem.hpp"

namespace stepdown {

// Each member has the shape of the figure of that name.
struct Gradient {
    Matrix mean;
    Matrix vol;          // of lognormal assets
    Matrix correlation;  // above the diagonal
    std::vector<double> discount;
    std::vector<Matrix> cubic;  // [asset], like the next; empty without local volatility
    std::vector<double> quanto_drift;

    Gradient() = default;
    explicit Gradient(const Problem& problem)
        : mean(problem.model.mean.rows(), problem.timeline.assets),
          vol(mean),
          correlation(mean.columns(), mean.columns()),
          discount(problem.discount.size()),
          cubic(mean.columns()),
          quanto_drift(mean.columns()) {
        for (int i = 0; i < count(cubic); ++i)
            if (const LocalVol* local = problem.model.local_vol(i))
                cubic[i] = Matrix(local->cubic.rows(), local->cubic.columns());
    }

    void add(const Gradient& other) {
        mean.add(other.mean);
        vol.add(other.vol);
        correlation.add(other.correlation);
        for (int e = 0; e < count(discount); ++e) discount[e] += other.discount[e];
        for (int i = 0; i < count(cubic); ++i) {
            cubic[i].add(other.cubic[i]);
            quanto_drift[i] += other.quanto_drift[i];
        }
    }
};

}  // namespace stepdown
