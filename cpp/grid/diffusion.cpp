#include "grid/diffusion.hpp"

#include <algorithm>
#include <cmath>

namespace stepdown {
namespace {

constexpr int kMostRecent = 6;
constexpr int kInterleavedRows = 6;

bool same(const Move& a, const Move& b) {
    double gap = std::abs(a.covariance - b.covariance);
    for (int i = 0; i < 2; ++i)
        gap += std::abs(a.variance[i] - b.variance[i]) + std::abs(a.drift[i] - b.drift[i]);
    return gap <= 1e-10 * (a.variance[0] + a.variance[1]);
}

}  // namespace

Space::Space(const std::array<Axis, 2>& from, const Model& of)
    : axes(from),
      differences{Differences(from[0]), Differences(from[1])},
      assets(of.mean.columns()),
      model(of) {}

Diffusion::Diffusion(const Space& space, const std::array<Window, 2>& windows, GridScheme scheme)
    : space_(space),
      windows_(windows),
      scheme_(scheme),
      change_(space.field()),
      predicted_(change_),
      line_(change_.columns()) {}

// Two Cox-Ross-Rubinstein steps, which lead back to the same nodes.
Band Diffusion::binomial(const Move& step) const {
    const double jump = std::sqrt(step.variance[0] / 2);
    const double growth = (step.drift[0] + step.variance[0] / 2) / 2;
    const double up = (std::expm1(growth) - std::expm1(-jump)) / (2 * std::sinh(jump));
    Band band(space_.axes[0].size());
    for (int j = 2; j < space_.axes[0].size(); ++j) {
        band.lower[j] = (1 - up) * (1 - up);
        band.upper[j] = up * up;
        band.centre[j] = -band.lower[j] - band.upper[j];
    }
    return band.transposed();
}

void Diffusion::add_asset(Operators& to, int asset) const {
    const Move& step = to.move;
    const Axis& axis = space_.axes[asset];
    const double typical = std::sqrt(step.variance[asset]);
    std::vector<double> deviation(axis.size() + 2, typical);
    std::vector<double> ratio(axis.size() + 2, 1);
    double growth = step.drift[asset] + step.variance[asset] / 2;
    double shift = 0;
    if (const LocalVol* local = space_.model.local_vol(asset); local != nullptr && typical > 0) {
        const double root = std::sqrt(step.length);
        for (int j = 1; j <= axis.size(); ++j) {
            deviation[j] = root * local->at(step.last_day, axis.node(j) - step.middle[asset]);
            ratio[j] = deviation[j] / typical;
        }
        growth = step.drift[asset];
        shift = root * local->quanto_drift;
    }
    to.generator[asset] = space_.differences[asset].generator(deviation, growth, shift);
    if (space_.assets == 2) to.slope[asset] = space_.differences[asset].slope.scaled(ratio);
    to.generator[asset] = to.generator[asset].transposed();
    to.slope[asset] = to.slope[asset].transposed();
    const double weight = scheme_ == GridScheme::fully_implicit ? 1 : 0.5;
    to.factored[asset] = Factored(to.generator[asset], weight, windows_[asset]);
}

const Diffusion::Operators& Diffusion::operators(const Move& step) {
    if (!space_.model.is_lognormal()) recent_.clear();  // no two legs are alike
    for (const Operators& known : recent_)
        if (same(known.move, step)) return known;
    if (count(recent_) == kMostRecent) recent_.erase(recent_.begin());
    Operators& made = recent_.emplace_back();
    made.move = step;
    if (scheme_ == GridScheme::tree) {
        made.generator[0] = binomial(step);
        return made;
    }
    for (int i = 0; i < space_.assets; ++i) add_asset(made, i);
    return made;
}

void Diffusion::advance(Matrix& field, const Move& whole, int steps, int damped) {
    if (steps == 0 || windows_[0].size() <= 0 || windows_[1].size() <= 0) return;
    Move step = whole;
    step.covariance /= steps;
    step.length /= steps;
    for (int i = 0; i < 2; ++i) {
        step.variance[i] /= steps;
        step.drift[i] /= steps;
    }
    const Operators& with = operators(step);
    const int halves = scheme_ == GridScheme::crank_nicolson ? 2 * damped : 0;
    for (int s = 0; s < steps + halves / 2; ++s) {
        if (space_.assets == 1) step_line(field[1], with, s < halves);
        if (space_.assets == 2) step_plane(field, with, s < halves);
    }
}

STEPDOWN_CLONED void Diffusion::step_line(double* values, const Operators& with, bool half) {
    const auto [first, last] = windows_[0];
    if (half || scheme_ == GridScheme::fully_implicit) {
        with.factored[0].solve_line(values);
        return;
    }
    double* before = line_.data();
    std::copy(values + first, values + last + 1, before + first);
    if (scheme_ == GridScheme::crank_nicolson) {
        // A Crank-Nicolson step is an implicit half step, extrapolated.
        with.factored[0].solve_line(values);
        for (int j = first; j <= last; ++j) values[j] = 2 * values[j] - before[j];
    } else {
        for (int j = first; j <= last; ++j) values[j] += with.generator[0].apply(before, j);
    }
}

STEPDOWN_CLONED void Diffusion::add_cross(const Matrix& field, const Operators& with, double share,
                                          Matrix& to) {
    const double weight = share * with.move.covariance;
    const auto [first, last] = windows_[0];
    const Band& along = with.slope[0];
    const Band& down = with.slope[1];
    double* slope = line_.data();
    for (int r = windows_[1].first; r <= windows_[1].last; ++r) {
        const double lower = weight * down.lower[r];
        const double centre = weight * down.centre[r];
        const double upper = weight * down.upper[r];
        const double* above = field[r - 1];
        const double* row = field[r];
        const double* below = field[r + 1];
        double* out = to[r];
        for (int j = first; j <= last; ++j)
            slope[j] = lower * above[j] + centre * row[j] + upper * below[j];
        for (int j = first; j <= last; ++j) out[j] += along.apply(slope, j);
    }
}

void Diffusion::solve_plane(Matrix& field, const Operators& with) const {
    int r = windows_[1].first;
    for (; r + kInterleavedRows - 1 <= windows_[1].last; r += kInterleavedRows)
        with.factored[0].solve_along<kInterleavedRows>(field[r], field.columns());
    for (; r <= windows_[1].last; ++r) with.factored[0].solve_line(field[r]);
    with.factored[1].solve_down(field[0], field.columns(), windows_[0]);
}

// Craig and Sneyd's ADI step; its damped half step is Douglas's, fully implicit.
STEPDOWN_CLONED void Diffusion::step_plane(Matrix& field, const Operators& with, bool half) {
    const auto [first, last] = windows_[0];
    const Band& down = with.generator[1];
    for (int r = windows_[1].first; r <= windows_[1].last; ++r) {
        const double lower = down.lower[r];
        const double centre = down.centre[r];
        const double upper = down.upper[r];
        const double* above = field[r - 1];
        const double* row = field[r];
        const double* below = field[r + 1];
        double* out = change_[r];
        for (int j = first; j <= last; ++j)
            out[j] = with.generator[0].apply(row, j) + lower * above[j] + centre * row[j] +
                     upper * below[j];
    }
    add_cross(field, with, 1, change_);
    if (!half && with.move.covariance != 0) {
        std::copy(change_[windows_[1].first], change_[windows_[1].last + 1],
                  predicted_[windows_[1].first]);
        solve_plane(predicted_, with);
        add_cross(predicted_, with, 0.5, change_);
    }
    solve_plane(change_, with);
    const double share = half ? 0.5 : 1;
    for (int r = windows_[1].first; r <= windows_[1].last; ++r) {
        double* row = field[r];
        const double* change = change_[r];
        for (int j = first; j <= last; ++j) row[j] += share * change[j];
    }
}

}  // namespace stepdown
