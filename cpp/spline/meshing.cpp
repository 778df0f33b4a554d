#include "spline/meshing.hpp"

#include <algorithm>

#include "spline/tune.hpp"

namespace stepdown {
namespace {

constexpr double kFurthest = 14;  // in log performance, from the spot

// Lamperti's transform, which gives the coordinate unit volatility: lengths in it are roots of
// years. It is linear between even steps, and zero at the spot.
class Lamperti {
public:
    Lamperti(const LayeredProblem& layered, int layer, int asset, int day, Range core) {
        const Model& model = layered.problem.model;
        const int first = layered.first_day;
        const double spot = layered.centre(layer, asset, first);
        const double years = (layered.ticks[day] - layered.ticks[first]) * kTick;
        typical_ = std::sqrt(layered.variance[day][asset] / years);
        require(typical_ > 0, "the spline grid needs volatility");
        step_ = 0.4 * std::sqrt(years) +
                std::max(core.high - spot, spot - core.low) / typical_ / kSteps;
        const LocalVol* local = model.local_vol(asset);
        const auto vol = [&](double x) {
            if (local == nullptr) return typical_;
            constexpr int kSamples = 4;
            double sum = 0;
            for (int s = 0; s < kSamples; ++s) {
                const double each =
                    local->at(first + 1 + (day - first) * (2 * s + 1) / (2 * kSamples), x - spot);
                sum += each * each;
            }
            return std::clamp(std::sqrt(sum / kSamples), typical_ / 3, 5 * typical_);
        };
        points_[kSteps] = spot;
        for (const int side : {-1, 1})
            for (int k = kSteps; k != kSteps + side * kSteps; k += side) {
                const double move = side * step_;
                points_[k + side] =
                    points_[k] + move * vol(points_[k] + move / 2 * vol(points_[k]));
            }
    }

    [[nodiscard]] double typical_vol() const { return typical_; }

    [[nodiscard]] double to_unit(double x) const {
        const auto k =
            std::upper_bound(points_.begin() + 1, points_.end() - 1, x) - points_.begin();
        const double share = (x - points_[k - 1]) / (points_[k] - points_[k - 1]);
        return step_ * (static_cast<double>(k - 1 - kSteps) + share);
    }

    [[nodiscard]] double from_unit(double z) const {
        const double at = z / step_ + kSteps;
        const int k = static_cast<int>(std::clamp(at, 0.0, 2 * kSteps - 1.0));
        return points_[k] + (at - k) * (points_[k + 1] - points_[k]);
    }

private:
    static constexpr int kSteps = 14;  // each way

    double step_ = 0;
    double typical_ = 0;
    std::array<double, 2 * kSteps + 1> points_{};
};

// Cells are of this size over the range, and grow by this share of their distance from it.
struct Cluster {
    Range range;
    double size;
    double growth;

    [[nodiscard]] double squared_size_at(double z) const {
        const double away = growth * std::max({range.low - z, z - range.high, 0.0});
        return size * size + away * away;
    }
};

// The share of an asset's deviation that the other assets do not explain.
double own_share(const Matrix& correlation, int asset) {
    const int assets = correlation.rows();
    if (assets == 1) return 1;
    const double a = correlation[asset][(asset + 1) % assets];
    const double b = assets == 2 ? 0 : correlation[asset][(asset + 2) % 3];
    const double c = assets == 2 ? 0 : correlation[(asset + 1) % 3][(asset + 2) % 3];
    return std::sqrt(std::max(1 - (a * a + b * b - 2 * a * b * c) / (1 - c * c), 1e-3));
}

class Mesher {
public:
    Mesher(const LayeredProblem& layered, const Coverage& coverage, int layer, int asset,
           Stage stage, double refinement)
        : layered_(layered),
          coverage_(coverage),
          timeline_(layered.problem.timeline),
          coordinate_(layered.coordinates[layer][asset]),
          layer_(layer),
          asset_(asset),
          stage_(stage),
          refinement_(refinement),
          scale_(layered, layer, asset, stage.last_day, placed(coverage.core[asset])),
          core_(to_unit(placed(coverage.core[asset]))),
          readable_(to_unit(placed(coverage.readable[asset]))),
          spread_(spread(layered.first_day, stage.last_day)),
          growth_(
              tune(1, 0.42) / refinement *
              (layered.problem.model.local_vol(asset) == nullptr ? 1 : tune(38, 0.82)) *
              std::pow(own_share(layered.problem.model.correlation, asset) / 0.8, tune(2, 0.65))) {}

    Mesh run() {
        follow_mean();
        resolve_levels();
        find_ends();
        resolve_barriers();
        return divide();
    }

private:
    // In the layer's coordinate, on any day that is read.
    [[nodiscard]] Range placed(Range range) const {
        Range found{Range().high, Range().low};
        for (const int day : coverage_.days) {
            const double offset = coordinate_.offset[std::min(day, count(coordinate_.offset) - 1)];
            found.include(range.low - offset);
            found.include(range.high - offset);
        }
        return found;
    }

    [[nodiscard]] Range to_unit(Range range) const {
        return {scale_.to_unit(range.low), scale_.to_unit(range.high)};
    }

    // The deviation from one day to another.
    [[nodiscard]] double spread(int first, int last) const {
        const Matrix& variance = layered_.variance;
        return std::sqrt(variance[last][asset_] - variance[first][asset_]) / scale_.typical_vol();
    }

    // In deviations by that day, from where the mean has been.
    [[nodiscard]] double remoteness(double z, int day) const {
        return std::max({mean_.low - z, z - mean_.high, 0.0}) / spread(layered_.first_day, day);
    }

    void follow_mean() {
        const bool is_local = layered_.problem.model.local_vol(asset_) != nullptr;
        const auto pass = [&](int day) {
            const double convexity = is_local ? layered_.variance[day][asset_] / 2 : 0;
            const double z = scale_.to_unit(layered_.centre(layer_, asset_, day) - convexity);
            mean_.include(core_.low + z);
            mean_.include(core_.high + z);
        };
        constexpr int kSamples = 8;
        for (int s = 1; s <= kSamples; ++s)
            pass(layered_.first_day + (stage_.last_day - layered_.first_day) * s / kSamples);
        // Wherever two assets tie, the worst of them has a kink, which a value read near maturity
        // still shows. Resolving that everywhere has a limit.
        constexpr std::array<double, 3> kMostCells{60, 60, 22};
        const double width = core_.high - core_.low;
        const int read =
            std::max(coverage_.latest(stage_.first_day, stage_.last_day), layered_.first_day);
        const double deviation =
            std::min(std::max(spread_, width / 6), 1.5 * spread(read, timeline_.last_day()));
        cluster(mean_, std::max(tune(3, 1.35) * deviation,
                                width / (kMostCells[layered_.assets - 1] * refinement_ * growth_)));
    }

    void cluster(Range range, double deviation) {
        const Cluster added{range, growth_ * deviation, growth_ * tune(4, 1)};
        const auto covers = [&](const Cluster& other) {
            return std::max(other.squared_size_at(range.low), other.squared_size_at(range.high)) <=
                   added.size * added.size;
        };
        if (std::ranges::none_of(clusters_, covers)) clusters_.push_back(added);
    }

    // `deviation` serves a price. A value that is read needs the deviation that is left.
    void resolve_level(double level, int day, double deviation) {
        const double z = scale_.to_unit(layered_.place(level, layer_, asset_, day));
        levels_.include(z);
        const double far = remoteness(z, day);
        if (day <= stage_.first_day || far > 6) return;
        const double slack = std::exp(far * far / tune(5, 16));
        if (day <= stage_.last_day) cluster({z, z}, deviation * slack);
        const int read = coverage_.latest(stage_.first_day, std::min(day, stage_.last_day));
        if (read < 0 || core_.low == core_.high) return;
        const double left = spread(read, day);
        cluster({z - left / 2, z + left / 2}, tune(40, 1.3) * left * slack);
    }

    void resolve_levels() {
        const std::vector<int> cuts = cut_days(layered_);
        const Layer& layer = layered_.layers.all()[layer_];
        if (const double deviation = spread(cuts[0], std::min(cuts[1], stage_.last_day));
            stage_.first_day < cuts[1] && core_.high - core_.low < 4 * deviation)
            cluster(core_, tune(6, 1.75) * deviation);
        for (const Event& event : timeline_.events) {
            const int day = event.day;
            if (day <= layered_.first_day || day > layer.last_day) continue;
            const auto next = std::ranges::lower_bound(cuts, day);
            const double period = spread(next[-1], *next);
            const double least =
                *next < stage_.last_day ? std::min(period, spread(*next, next[1])) : period;
            for (const CallTier& tier : event.calls)
                if (tier.level) resolve_level(*tier.level, day, tune(7, 1.6) * least);
            for (const CouponTier& tier : event.coupons)
                if (tier.level && layer.barriers == 0)
                    resolve_level(*tier.level, day,
                                  tune(8, 2.0) * std::min(period, spread(cuts[0], day)));
            if (day != timeline_.last_day()) continue;
            for (const std::vector<Piece>& pieces : timeline_.redemption)
                for (int p = 1; p < count(pieces); ++p)
                    resolve_level(pieces[p].level, day, tune(9, 1.65) * period);
        }
    }

    // Whether the redemption varies with performance however far it goes to that side.
    [[nodiscard]] bool slopes(int side) const {
        return std::ranges::any_of(timeline_.redemption, [&](const std::vector<Piece>& pieces) {
            return (side == timeline_.sign ? pieces.back() : pieces.front()).slope != 0;
        });
    }

    // Paths reflect at the ends. Past every level, that matters only to those that come back.
    void find_ends() {
        const double reach = (tune(10, 4.0) + tune(11, 2.2) * std::log(refinement_)) * spread_;
        ends_ = {mean_.low - reach, mean_.high + reach};
        for (const Range& each : coordinate_.closes) include_in_levels(each);
        include_in_levels(coordinate_.alive);
        const double margin = tune(12, 0.65) * reach;
        if (!slopes(-1)) ends_.low = std::max(ends_.low, std::min(mean_.low, levels_.low) - margin);
        if (!slopes(1))
            ends_.high = std::min(ends_.high, std::max(mean_.high, levels_.high) + margin);
        if (slopes(1)) ends_.high += scale_.typical_vol() * spread_ * spread_;
        ends_.include(readable_.low - margin);
        ends_.include(readable_.high + margin);
        ends_ = {std::max(ends_.low, scale_.to_unit(scale_.from_unit(core_.low) - kFurthest)),
                 std::min(ends_.high, scale_.to_unit(scale_.from_unit(core_.high) + kFurthest))};
        // A redemption without a cap grows as e^x, and its error with it.
        if (slopes(1)) cluster({mean_.high, ends_.high}, 0.8 / scale_.typical_vol());
    }

    void include_in_levels(Range range) {
        for (const double x : {range.low, range.high})
            if (std::isfinite(x)) levels_.include(scale_.to_unit(x));
    }

    void resolve_barrier(Range range, double deviation) {
        const double far = std::min(remoteness(range.low, stage_.last_day),
                                    remoteness(range.high, stage_.last_day));
        const double size = deviation * std::exp(std::min(far * far / tune(13, 14), 9.0));
        barriers_.push_back({range, size / refinement_, tune(14, 0.77) / refinement_});
    }

    // Where the stage's closes cut on that side, and the most days without such a close.
    [[nodiscard]] Range closing_levels(int side, int& longest_gap) const {
        const int first = layered_.ticks[stage_.first_day] / kTicksADay;
        const int last = layered_.ticks[stage_.last_day] / kTicksADay;
        Range found{Range().high, Range().low};
        int latest = first;
        for (int day = first + 1; day <= last && !coordinate_.closes.empty(); ++day) {
            if (coordinate_.close_on[day] < 0) continue;
            const Range& kept = coordinate_.closes[coordinate_.close_on[day]];
            const double x = side < 0 ? kept.low : kept.high;
            if (std::isinf(x)) continue;
            found.include(x);
            longest_gap = std::max(longest_gap, day - std::exchange(latest, day));
        }
        longest_gap = std::max(longest_gap, last - latest);
        return found;
    }

    void resolve_barriers() {
        for (const int side : {-1, 1}) {
            double& end = side < 0 ? ends_.low : ends_.high;
            int gap = 0;
            if (const Range levels = closing_levels(side, gap); levels.low <= levels.high) {
                resolve_barrier(to_unit(levels), tune(15, 1.1) / std::sqrt(kDaysAYear));
                // Room for paths that pass the barrier between closes and come back.
                const double room = (tune(16, 1.55) + std::log(refinement_)) *
                                    std::sqrt(std::max(gap, 3) / kDaysAYear);
                double beyond = side * scale_.to_unit(side < 0 ? levels.low : levels.high);
                // A spot is past the barrier yet alive while its exchange is shut.
                if (coverage_.latest(stage_.first_day, stage_.last_day) >= 0)
                    beyond = std::clamp(side * (side < 0 ? readable_.low : readable_.high), beyond,
                                        beyond + 2 * room);
                end = side * std::min(side * end, beyond + room);
            }
            const double wall = side < 0 ? coordinate_.alive.low : coordinate_.alive.high;
            if (std::isinf(wall) || side * scale_.to_unit(wall) > side * end) continue;
            end = scale_.to_unit(wall);
            absorbs_[side < 0 ? 0 : 1] = true;
            resolve_barrier({end, end}, std::min(tune(17, 1.4) / std::sqrt(kDaysAYear),
                                                 tune(19, 0.12) * spread_) /
                                            refinement_);
        }
        // A spot far past a barrier leaves nothing to resolve, but an axis needs a width.
        if (!absorbs_[1]) ends_.high = std::max(ends_.high, ends_.low + spread_);
        if (!absorbs_[0]) ends_.low = std::min(ends_.low, ends_.high - spread_);
    }

    [[nodiscard]] double cells_per_length(double z) const {
        double least = Range().high;
        for (const Cluster& each : clusters_) least = std::min(least, each.squared_size_at(z));
        double sum = 1 / least;
        for (const Cluster& each : barriers_) sum += 1 / each.squared_size_at(z);
        return std::sqrt(sum);
    }

    [[nodiscard]] Mesh divide() const {
        std::vector<double> points{ends_.low};
        std::vector<double> cells{0};  // below each point
        for (double density = cells_per_length(ends_.low); points.back() < ends_.high;) {
            const double next = std::min(points.back() + 0.3 / density, ends_.high);
            const double before = std::exchange(density, cells_per_length(next));
            cells.push_back(cells.back() + (next - points.back()) * 2 / (1 / before + 1 / density));
            points.push_back(next);
        }
        const int size =
            static_cast<int>(std::ceil(std::max(cells.back(), tune(18, 11.5) * refinement_)));
        Mesh mesh{.ends = {absorbs_[0] ? coordinate_.alive.low : scale_.from_unit(ends_.low),
                           absorbs_[1] ? coordinate_.alive.high : scale_.from_unit(ends_.high)},
                  .absorbs = absorbs_,
                  .middles = {}};
        for (int cell = 0, k = 1; cell < size; ++cell) {
            const double wanted = (cell + 0.5) / size * cells.back();
            while (cells[k] < wanted) ++k;
            const double share = (wanted - cells[k - 1]) / (cells[k] - cells[k - 1]);
            mesh.middles.push_back(scale_.from_unit(std::lerp(points[k - 1], points[k], share)));
        }
        return mesh;
    }

    const LayeredProblem& layered_;
    const Coverage& coverage_;
    const Timeline& timeline_;
    const Coordinate& coordinate_;
    int layer_;
    int asset_;
    Stage stage_;
    double refinement_;
    Lamperti scale_;  // what follows is in its units
    Range core_;
    Range readable_;
    double spread_;  // by the stage's end
    double growth_;
    Range mean_ = core_;  // where paths from the core are centred
    Range levels_ = core_;
    Range ends_;
    std::array<bool, 2> absorbs_{};
    std::vector<Cluster> clusters_;
    std::vector<Cluster> barriers_;
};

}  // namespace

std::vector<int> cut_days(const LayeredProblem& layered) {
    const Timeline& timeline = layered.problem.timeline;
    std::vector<int> days{layered.first_day};
    for (const Event& event : timeline.events)
        if (event.day > layered.first_day &&
            (!event.calls.empty() || event.day == timeline.last_day()))
            days.push_back(event.day);
    return days;
}

Coverage Coverage::of_price(const LayeredProblem& layered) {
    Coverage coverage{.days = {layered.first_day}, .core = {}, .readable = {}};
    for (const double spot :
         std::span(layered.problem.model.mean[layered.first_day], layered.assets))
        coverage.core.push_back({spot, spot});
    coverage.readable = coverage.core;
    return coverage;
}

int Coverage::latest(int first, int end) const {
    const auto next = std::ranges::lower_bound(days, end);
    return next != days.begin() && next[-1] >= first ? next[-1] : -1;
}

Mesh mesh_for(const LayeredProblem& layered, const Coverage& coverage, int layer, int asset,
              Stage stage, double refinement) {
    return Mesher(layered, coverage, layer, asset, stage, refinement).run();
}

}  // namespace stepdown
