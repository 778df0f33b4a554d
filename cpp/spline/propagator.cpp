#include "spline/propagator.hpp"

#include <algorithm>
#include <bit>

namespace stepdown {
namespace {

constexpr int kWeek = 7;
constexpr int kLongestPattern = 63;  // days

constexpr int kMostCuts = 8;

bool are_alike(const std::vector<double>& a, const std::vector<double>& b) {
    return std::ranges::equal(a, b, [](double x, double y) { return std::abs(x - y) < 1e-10; });
}

}  // namespace

Propagator::Propagator(const LayeredProblem& layered, int layer, int asset, const SplineAxis& axis,
                       const Multiplier& multiply)
    : layered_(layered),
      coordinate_(layered.coordinates[layer][asset]),
      asset_(asset),
      axis_(axis),
      multiply_(multiply),
      tape_(multiply) {}

void Propagator::prepare(SplineStep step, bool records) {
    step_ = step;
    tape_.restart(records);
    store_.clear();
    if (count(cuts_) > kMostCuts) cuts_.clear();
    if (records || !coordinate_.is_steady || !coefficients_) set_coefficients(records);
    halves_ = {&between(motions_[0], step.start, step.middle()),
               &between(motions_[is_steady_ ? 0 : 1], step.middle(), step.end)};
}

void Propagator::set_coefficients(bool records) {
    const StepCoefficients& now =
        coefficients_.emplace(layered_, coordinate_, asset_, axis_.nodes(), step_);
    // A derivative needs its own time, even where the coefficient is steady.
    is_steady_ = !records && now.is_steady();
    set(motions_[0], now.generator(is_steady_ ? 0 : -1), records);
    if (!is_steady_) set(motions_[1], now.generator(1), records);
    for (int which = 0; which < (is_steady_ ? 1 : 3) && layered_.assets > 1; ++which) {
        std::vector<double> vols = now.vols(which - 1);
        if (are_alike(vols, vols_[which])) continue;
        vols_[which] = std::move(vols);
        slopes_[which] = axis_.differential({}, vols_[which], multiply_);
    }
}

void Propagator::set(Motion& motion, Coefficients&& coefficients, bool afresh) const {
    const bool is_same = std::ranges::equal(coefficients, motion.coefficients, are_alike);
    if (is_same && !afresh) return;
    motion.store.clear();
    motion.by_ticks.clear();
    motion.by_closes.clear();
    if (is_same) return;
    motion.coefficients = std::move(coefficients);
    motion.generator =
        axis_.differential(motion.coefficients[0], motion.coefficients[1], multiply_);
}

void Propagator::differentiate(const std::array<Matrix, 2>& halves,
                               const std::array<Matrix, 3>& slopes, Gradient& gradient) {
    for (const int which : {0, 1}) tape_.adjoint(half(which)).add(halves[which]);
    tape_.reverse();
    std::array<Coefficients, 2> generators;
    for (const int which : {0, 1})
        generators[which] =
            axis_.differential_adjoint(tape_.adjoint(motions_[which].generator), multiply_);
    std::array<std::vector<double>, 3> vols;
    for (int which = 0; which < count(slopes); ++which)
        if (slopes[which].rows() > 0)
            vols[which] = axis_.differential_adjoint(slopes[which], multiply_)[1];
    if (coefficients_) coefficients_->differentiate(generators, vols, gradient);
}

const Matrix& Propagator::diffuse(Motion& motion, int ticks) {
    std::map<int, const Matrix*>& known = motion.by_ticks;
    if (const auto found = known.find(ticks); found != known.end()) return *found->second;
    if (ticks == kTicksADay) diffuse(motion, ticks / 2);  // steps end and turn at midday
    for (const auto& [part, matrix] : known)
        if (const auto rest = known.find(ticks - part); rest != known.end())
            return *(known[ticks] = &tape_.product(motion.store, *matrix, *rest->second));
    return *(known[ticks] = &tape_.exponential(motion.store, motion.generator, ticks * kTick));
}

int Propagator::cutting_close(int day) const {
    const int index = coordinate_.close_on[day];
    if (index < 0) return index;
    const Range kept = coordinate_.closes[index];
    return kept.low > axis_.ends().low || kept.high < axis_.ends().high ? index : -1;
}

const Matrix* Propagator::close(int tick) {
    const int index = tick % kTicksADay == 0 ? cutting_close(tick / kTicksADay) : -1;
    if (index < 0) return nullptr;
    Matrix& cut = cuts_[index];
    if (cut.rows() == 0) cut = axis_.projection(axis_, 0, coordinate_.closes[index], multiply_);
    return &cut;
}

// From the end of day `first` through the close of day `last`. Weeks repeat, so a span is split at
// whole weeks and kept by its pattern of closes.
const Matrix& Propagator::whole_days(Motion& motion, int first, int last) {
    const int days = last - first;
    int index = -1;
    std::uint64_t pattern = 1;
    bool repeats = days <= kLongestPattern;
    for (int day = first + 1; day <= last && repeats; ++day) {
        const int own = cutting_close(day);
        repeats = own < 0 || index < 0 || own == index;
        index = std::max(index, own);
        pattern = 2 * pattern + (own < 0 ? 0 : 1);
    }
    if (repeats && index < 0 && days == 1) return diffuse(motion, kTicksADay);
    const auto key =
        repeats ? std::pair(index, pattern) : std::pair(-2 - first, std::uint64_t(last));
    const Matrix*& known = motion.by_closes[key];
    if (known != nullptr) return *known;
    if (days == 1)
        return *(known = &tape_.product(motion.store, diffuse(motion, kTicksADay),
                                        *close(last * kTicksADay)));
    const auto largest_part = [](int whole) {
        return static_cast<int>(std::bit_floor(static_cast<unsigned>(whole - 1)));
    };
    int split = first + largest_part(days);
    if (days > kWeek) {
        split = first % kWeek != 0  ? first + kWeek - first % kWeek
                : last % kWeek != 0 ? last - last % kWeek
                                    : first + kWeek * largest_part(days / kWeek);
    }
    const Matrix& earlier = whole_days(motion, first, split);
    return *(known = &tape_.product(motion.store, earlier, whole_days(motion, split, last)));
}

// With the closes strictly between the two ticks.
const Matrix& Propagator::without_jumps(Motion& motion, int start, int end) {
    int first = start / kTicksADay + 1;
    int last = (end - 1) / kTicksADay;
    if (coordinate_.closes.empty()) first = last + 1;
    while (first <= last && cutting_close(first) < 0) ++first;
    while (first <= last && cutting_close(last) < 0) --last;
    if (first > last) return diffuse(motion, end - start);
    diffuse(motion, kTicksADay);
    const Matrix* product = &diffuse(motion, first * kTicksADay - start);
    product = &tape_.product(store_, *product, *close(first * kTicksADay));
    if (first < last) product = &tape_.product(store_, *product, whole_days(motion, first, last));
    return tape_.product(store_, *product, diffuse(motion, end - last * kTicksADay));
}

// With the close at `end`, unless the step ends there.
const Matrix& Propagator::between(Motion& motion, int start, int end) {
    const Matrix* product = nullptr;
    const auto then = [&](const Matrix& next) {
        product = product == nullptr ? &next : &tape_.product(store_, *product, next);
    };
    const auto closing = [&](int tick) {
        if (const Matrix* cut = tick < step_.end ? close(tick) : nullptr) then(*cut);
    };
    for (const auto [tick, size] : coordinate_.jumps) {
        if (tick <= start || tick > end) continue;
        then(without_jumps(motion, std::exchange(start, tick), tick));
        then(store_.emplace_back(axis_.projection(axis_, size, {}, multiply_)));
        closing(tick);
    }
    if (start < end || product == nullptr) {
        then(without_jumps(motion, start, end));
        closing(end);
    }
    return *product;
}

}  // namespace stepdown
