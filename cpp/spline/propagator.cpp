#include "spline/propagator.hpp"

#include <algorithm>
#include <bit>

#include "linear/exponential.hpp"

namespace stepdown {
namespace {

constexpr int kWeek = 7;
constexpr int kLongestPattern = 63;  // days

// Over a step: the mean, and the mean times (time - the step's middle) / the step's length.
struct Moments {
    double mean = 0;
    double tilt = 0;

    void add(const Moments& weight, double value) {
        mean += weight.mean * value;
        tilt += weight.tilt * value;
    }
    // mean + factor * tilt, kept near the mean so that a variance stays positive.
    [[nodiscard]] double leaning(double factor) const {
        return mean + std::clamp(factor * tilt, -mean / 2, mean / 2);
    }
};

struct Averages {
    Moments drift;  // of the mean coordinate
    std::vector<Moments> vol;
    std::vector<Moments> variance;
};

// Under lognormal volatility, one node stands for all.
Averages average(const LayeredProblem& layered, const Coordinate& coordinate, int asset,
                 const std::vector<double>& nodes, SplineStep step) {
    const Model& model = layered.problem.model;
    const std::vector<int>& ticks = layered.ticks;
    const LocalVol* local = model.local_vol(asset);
    const std::size_t size = local == nullptr ? 1 : nodes.size();
    Averages found{{}, std::vector<Moments>(size), std::vector<Moments>(size)};
    const double length = step.end - step.start;
    Moments run;       // of days with one volatility
    double shift = 0;  // from the coordinate to log moneyness, times the run's weight
    int day = static_cast<int>(std::ranges::upper_bound(ticks, step.start) - ticks.begin());
    for (int from = step.start; from < step.end; from = ticks[day++]) {
        const int to = std::min(ticks[day], step.end);
        const double share = (to - from) / length;
        const Moments weight{share, share * (from + to - step.start - step.end) / (2 * length)};
        found.drift.add(weight, (coordinate.drifted[day] - coordinate.drifted[day - 1]) /
                                    ((ticks[day] - ticks[day - 1]) * kTick));
        run.add(weight, 1);
        shift += share * (coordinate.offset[day - 1] -
                          (model.mean[day - 1][asset] + model.mean[day][asset]) / 2);
        if (to < step.end && (local == nullptr ? model.vol[day][asset] == model.vol[day + 1][asset]
                                               : local->slice[day] == local->slice[day + 1]))
            continue;
        shift /= run.mean;
        for (std::size_t q = 0; q < size; ++q) {
            const double vol =
                local == nullptr ? model.vol[day][asset] : local->at(day, nodes[q] + shift);
            found.vol[q].add(run, vol);
            found.variance[q].add(run, vol * vol);
        }
        run = {};
        shift = 0;
    }
    return found;
}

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
      multiply_(multiply) {}

void Propagator::prepare(SplineStep step) {
    step_ = step;
    if (coordinate_.is_steady && motions_[0].generator.rows() > 0) return;
    const LocalVol* local = layered_.problem.model.local_vol(asset_);
    const Averages mean = average(layered_, coordinate_, asset_, axis_.nodes(), step);
    const std::size_t size = axis_.nodes().size();
    const auto spread = [&](const auto& at_node) {
        std::vector<double> values(size, at_node(0));
        for (std::size_t q = 1; q < mean.vol.size(); ++q) values[q] = at_node(q);
        return values;
    };
    const auto coefficients = [&](double lean) {
        const auto diffusion = [&](std::size_t q) { return mean.variance[q].leaning(lean) / 2; };
        const auto drift = [&](std::size_t q) {
            const double own = mean.drift.mean + lean * mean.drift.tilt;
            if (local == nullptr) return own;
            return own - diffusion(q) + local->quanto_drift * mean.vol[q].leaning(lean);
        };
        return Coefficients{spread(diffusion), spread(drift)};
    };
    // Without a barrier, lognormal motions commute and their order does not matter.
    const bool is_free = coordinate_.closes.empty() && coordinate_.alive == Range();
    is_steady_ = local == nullptr && std::abs(mean.variance[0].tilt) < 1e-11 &&
                 (is_free || std::abs(mean.drift.tilt) < 1e-11);
    set(motions_[0], coefficients(is_steady_ ? 0 : -4));
    if (!is_steady_) set(motions_[1], coefficients(4));
    for (int which = 0; which < (is_steady_ ? 1 : 3) && layered_.assets > 1; ++which) {
        std::vector<double> vols =
            spread([&](std::size_t q) { return mean.vol[q].leaning(6 * (which - 1)); });
        if (are_alike(vols, vols_[which])) continue;
        vols_[which] = std::move(vols);
        slopes_[which] = Matrix();
    }
}

const Matrix& Propagator::slope(int which) {
    if (is_steady_) which = 0;
    if (slopes_[which].rows() == 0)
        slopes_[which] = axis_.differential({}, vols_[which], multiply_);
    return slopes_[which];
}

void Propagator::set(Motion& motion, Coefficients&& coefficients) const {
    if (are_alike(coefficients.diffusion, motion.coefficients.diffusion) &&
        are_alike(coefficients.drift, motion.coefficients.drift))
        return;
    motion = {
        .coefficients = std::move(coefficients), .generator = {}, .by_ticks = {}, .by_closes = {}};
    motion.generator =
        axis_.differential(motion.coefficients.diffusion, motion.coefficients.drift, multiply_);
}

const Matrix& Propagator::diffuse(Motion& motion, int ticks) const {
    std::map<int, Matrix>& known = motion.by_ticks;
    if (const auto found = known.find(ticks); found != known.end()) return found->second;
    if (ticks == kTicksADay) diffuse(motion, ticks / 2);  // steps end and turn at midday
    for (const auto& [part, matrix] : known)
        if (const auto rest = known.find(ticks - part); rest != known.end())
            return known[ticks] = multiply_(matrix, rest->second);
    return known[ticks] = exponential(motion.generator, ticks * kTick, multiply_);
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
    if (std::exchange(cut_index_, index) != index)
        cut_ = axis_.projection(axis_, 0, coordinate_.closes[index], multiply_);
    return &cut_;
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
    if (const auto found = motion.by_closes.find(key); found != motion.by_closes.end())
        return found->second;
    if (days == 1)
        return motion.by_closes[key] =
                   multiply_(diffuse(motion, kTicksADay), *close(last * kTicksADay));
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
    return motion.by_closes[key] = multiply_(earlier, whole_days(motion, split, last));
}

// With the closes strictly between the two ticks.
Matrix Propagator::without_jumps(Motion& motion, int start, int end) {
    int first = start / kTicksADay + 1;
    int last = (end - 1) / kTicksADay;
    if (coordinate_.closes.empty()) first = last + 1;
    while (first <= last && cutting_close(first) < 0) ++first;
    while (first <= last && cutting_close(last) < 0) --last;
    if (first > last) return diffuse(motion, end - start);
    diffuse(motion, kTicksADay);
    Matrix product =
        multiply_(diffuse(motion, first * kTicksADay - start), *close(first * kTicksADay));
    if (first < last) product = multiply_(product, whole_days(motion, first, last));
    return multiply_(product, diffuse(motion, end - last * kTicksADay));
}

Matrix Propagator::half(int which) {
    Motion& motion = motions_[is_steady_ ? 0 : which];
    int start = which == 0 ? step_.start : step_.middle();
    const int end = which == 0 ? step_.middle() : step_.end;
    Matrix product;
    const auto then = [&](Matrix next) {
        product = product.rows() == 0 ? std::move(next) : multiply_(product, next);
    };
    const auto closing = [&](int tick) {
        if (const Matrix* cut = tick < step_.end ? close(tick) : nullptr) then(*cut);
    };
    for (const auto [tick, size] : coordinate_.jumps) {
        if (tick <= start || tick > end) continue;
        then(without_jumps(motion, std::exchange(start, tick), tick));
        then(axis_.projection(axis_, size, {}, multiply_));
        closing(tick);
    }
    if (start < end) {
        then(without_jumps(motion, start, end));
        closing(end);
    }
    return product;
}

}  // namespace stepdown
