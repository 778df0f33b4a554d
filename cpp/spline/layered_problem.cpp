#include "spline/layered_problem.hpp"

#include <algorithm>
#include <bit>

namespace stepdown {
namespace {

// An offset that moves by more than this in a day jumps; a smaller move joins the drift.
constexpr double kLeastJump = 1e-4;

// The barrier that the coordinate follows: the tightest one below if any, or else above.
const Barrier* anchor_of(const Timeline& timeline, const Layer& layer) {
    const Barrier* anchor = nullptr;
    const auto rank = [](const Barrier& b) {
        return std::tuple(b.continuous, b.below, b.below ? b.level : -b.level);
    };
    for (std::uint32_t left = layer.barriers; left != 0; left &= left - 1) {
        const Barrier& barrier = timeline.barriers[std::countr_zero(left)];
        if (anchor == nullptr || rank(barrier) > rank(*anchor)) anchor = &barrier;
    }
    return anchor;
}

void follow_dividends(const LayeredProblem& layered, const Layer& layer, int asset,
                      Coordinate& coordinate) {
    const Model& model = layered.problem.model;
    const Barrier* anchor = anchor_of(layered.problem.timeline, layer);
    std::vector<double>& offset = coordinate.offset;
    offset.resize(layer.last_day + 1);
    coordinate.drifted.resize(layer.last_day + 1);
    double jumped = 0;
    for (int day = 0; day <= layer.last_day; ++day) {
        if (const double escrow = model.escrow[day][asset]; escrow != 0 && anchor != nullptr) {
            require(escrow < anchor->level, "cash dividends must be worth less than a barrier");
            offset[day] = std::log1p(-escrow / anchor->level);
        }
        if (day > layered.first_day && offset[day] != offset[day - 1]) {
            const double move = offset[day - 1] - offset[day];
            const int ticks = layered.ticks[day] - layered.ticks[day - 1];
            if (std::abs(move) * kTicksADay > kLeastJump * ticks) {
                coordinate.jumps.push_back({layered.ticks[day], move});
                jumped += move;
            }
        }
        coordinate.drifted[day] = model.mean[day][asset] - offset[day] - jumped;
    }
    const int first = std::min(layered.first_day, layer.last_day - 1);
    const std::vector<double>& drifted = coordinate.drifted;
    const double slope =
        (drifted.back() - drifted[first]) / (layered.ticks[layer.last_day] - layered.ticks[first]);
    coordinate.is_steady = model.local_vol(asset) == nullptr;
    for (int day = first + 1; day <= layer.last_day && coordinate.is_steady; ++day)
        coordinate.is_steady =
            model.vol[day][asset] == model.vol[first + 1][asset] &&
            std::abs(drifted[day] - drifted[first] -
                     slope * (layered.ticks[day] - layered.ticks[first])) < 1e-12;
}

void watch_continuously(const LayeredProblem& layered, const Layer& layer, int asset,
                        Coordinate& coordinate) {
    const Problem& problem = layered.problem;
    Range& alive = coordinate.alive;
    for (std::uint32_t left = layer.barriers; left != 0; left &= left - 1) {
        const Barrier& barrier = problem.timeline.barriers[std::countr_zero(left)];
        if (!barrier.continuous) continue;
        require(barrier.first_day <= layered.first_day && barrier.last_day >= layer.last_day,
                "a continuous barrier must be watched throughout");
        if (barrier.below) alive.low = std::max(alive.low, std::log(barrier.level));
        if (!barrier.below) alive.high = std::min(alive.high, std::log(barrier.level));
    }
    require(problem.model.escrow[layered.first_day][asset] == 0 || std::isinf(alive.low) ||
                std::isinf(alive.high),
            "cash dividends take a continuous barrier on one side only");
}

bool is_near(double a, double b) { return a == b || std::abs(a - b) < 1e-9; }

void watch_closes(LayeredProblem& layered, int index) {
    const Layer& layer = layered.layers.all()[index];
    const Matrix& escrow = layered.problem.model.escrow;
    std::vector<Coordinate>& coordinates = layered.coordinates[index];
    for (Coordinate& each : coordinates)
        each.close_on.assign(layered.ticks[layer.last_day] / kTicksADay + 1, -1);
    std::array<Range, 3> levels;  // at the latest close
    std::array<double, 3> escrows{};
    for (int day = layered.first_day + 1; day <= layer.last_day && layer.barriers != 0; ++day) {
        const Box box = layered.layers.survival(layer, day);
        for (int i = 0; i < layered.assets; ++i) {
            if (box.low[i] == 0 && box.high[i] == Box::kNone) continue;
            std::vector<Range>& closes = coordinates[i].closes;
            if (const Range now{box.low[i], box.high[i]};
                now != levels[i] || escrow[day][i] != escrows[i]) {
                levels[i] = now;
                escrows[i] = escrow[day][i];
                const Range range = layered.range(box, index, i, day);
                if (closes.empty() || !is_near(range.low, closes.back().low) ||
                    !is_near(range.high, closes.back().high))
                    closes.push_back(range);
            }
            coordinates[i].close_on[layered.ticks[day] / kTicksADay] = count(closes) - 1;
        }
    }
}

// Returns its assets.
int check(const Problem& problem) {
    problem.check();
    require(problem.timeline.assets <= kMostGridAssets && !problem.model.rate.is_random() &&
                !problem.timeline.is_path_dependent(),
            "the spline grid takes up to three assets, and neither a short rate nor an average");
    for (const Process& each : problem.model.processes)
        require(std::holds_alternative<Lognormal>(each) || std::holds_alternative<LocalVol>(each),
                "the spline grid takes only lognormal and local volatility");
    return problem.timeline.assets;
}

}  // namespace

LayeredProblem::LayeredProblem(const Problem& source)
    : problem(source),
      assets(check(source)),
      first_day(std::max(source.model.strike_day, source.model.valuation_day)),
      layers(source.timeline),
      variance(count(source.timeline.times), assets) {
    const std::vector<double>& times = problem.timeline.times;
    ticks.reserve(times.size());
    for (const double time : times)
        ticks.push_back(static_cast<int>(time * kDaysAYear + 0.5) * kTicksADay);  // NOLINT
    for (int day = 1; day < count(times); ++day)
        for (int i = 0; i < assets; ++i) {
            const double vol = problem.model.vol[day][i];
            variance[day][i] = variance[day - 1][i] + vol * vol * (times[day] - times[day - 1]);
        }
    for (int e = 0; e < count(problem.timeline.events); ++e)
        transfers.push_back(layers.transfers(e));
    for (const Layer& layer : layers.all()) {
        std::vector<Coordinate>& own = coordinates.emplace_back(assets);
        for (int i = 0; i < assets; ++i) {
            follow_dividends(*this, layer, i, own[i]);
            watch_continuously(*this, layer, i, own[i]);
        }
        watch_closes(*this, count(coordinates) - 1);
    }
}

double LayeredProblem::place(double level, int layer, int asset, int day) const {
    return problem.model.log_level(level, day, asset) - coordinates[layer][asset].offset[day];
}

Range LayeredProblem::range(const Box& box, int layer, int asset, int day) const {
    Range found;
    if (box.low[asset] > 0) found.low = place(box.low[asset], layer, asset, day);
    if (box.high[asset] != Box::kNone) found.high = place(box.high[asset], layer, asset, day);
    return found;
}

bool LayeredProblem::concerns(int event, int layer) const {
    const Layer& own = layers.all()[layer];
    const int day = problem.timeline.events[event].day;
    if (day >= own.last_day) return day == own.last_day;
    const Box survival = layers.survival(own, day);
    double carried = 0;
    for (const Transfer& t : transfers[event]) {
        const bool arrives = t.kind == Transfer::Kind::layer && t.to == layer;
        if (t.from != layer && !arrives) continue;
        if (t.from != layer || !arrives || t.box != survival) return true;
        carried += t.factor;
    }
    return carried != 1;
}

}  // namespace stepdown
