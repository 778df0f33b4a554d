// A barrier's critical value on a path: it is touched exactly where side * z is below that. Between
// nodes it comes from the law of a Brownian bridge's extreme (Beaglehole, Dybvig and Zhou, "Going
// to extremes", 1997).
#pragma once

#include "montecarlo/fast_plan.hpp"
#include "random/normal.hpp"

namespace stepdown::STEPDOWN_ISA {

STEPDOWN_INLINE Floats threshold(const Line& line, const Floats& noise) {
    return fma(line.slope, noise, line.offset);
}

// A bridge whose ends are on the barrier at z = start and z = end crosses it where
// (z - start)(z - end) < spread * extreme, the extreme being a standard exponential.
struct Crossing {
    Floats start, end, spread;

    [[nodiscard]] STEPDOWN_INLINE Floats critical(const Floats& extreme, bool steep) const {
        const Floats depth = spread * extreme;
        const Floats half_gap = 0.5F * (start - end);
        const Floats radius = sqrt(fma(half_gap, half_gap, depth));
        if (!steep) return end + half_gap + radius;
        return max(start, end) + depth / (abs(half_gap) + radius + 1e-30F);  // free of cancellation
    }
};

// The critical value of every barrier from the nodes alone, each asset a bridge of its own.
class CriticalValues {
public:
    explicit CriticalValues(const FastPlan& plan)
        : plan_(plan),
          critical_(plan.nodes, count(plan.monitored), -kFar),
          certain_(plan.monitored.size(), 0.0F),
          plausible_(plan.monitored.size(), 0.0F),
          extremes_(plan.extreme_coordinates, 0.0F) {}

    void find(const Table<Floats>& noise, const Words* words) {
        for (int c = 0; c < count(extremes_); ++c) extremes_[c] = exponential(words[c]);
        for (int b = 0; b < count(plan_.monitored); ++b) find_one(b, noise);
    }

    // [node][barrier]: the critical value up to that node.
    [[nodiscard]] const Table<Floats>& critical() const { return critical_; }
    // The true critical value is at least `certain`, and seldom above `plausible`.
    [[nodiscard]] const Floats& certain(int barrier) const { return certain_[barrier]; }
    [[nodiscard]] const Floats& plausible(int barrier) const { return plausible_[barrier]; }

private:
    void find_one(int b, const Table<Floats>& noise) {
        const MonitoredBarrier& watch = plan_.monitored[b];
        Floats sampled = -kFar;
        Floats certain = -kFar;
        Floats plausible = -kFar;
        for (int k = watch.first_node + 1; k <= watch.last_node; ++k) {
            const Interval& interval = plan_.intervals[k];
            const int extremes = interval.extremes[watch.side];
            for (int i = 0; i < plan_.assets; ++i) {
                const Floats close = threshold(watch.exact[interval.last_day][i], noise[k][i]);
                certain = max(certain, close);
                if (extremes < 0) continue;
                const Crossing crossing{
                    .start = threshold(watch.corrected_start[k][i], noise[k - 1][i]),
                    .end = threshold(watch.corrected[interval.last_day][i], noise[k][i]),
                    .spread = interval.spread[i]};
                sampled = max(sampled, crossing.critical(extremes_[extremes + i], interval.steep));
                plausible = max(plausible, k == watch.first_node + 1
                                               ? crossing.critical(2.0F, interval.steep)
                                               : close + interval.margin[i]);
            }
            critical_[k][b] = max(sampled, certain);
        }
        for (int k = watch.last_node + 1; k < plan_.nodes; ++k)
            critical_[k][b] = critical_[k - 1][b];
        certain_[b] = certain;
        plausible_[b] = max(plausible, critical_[watch.last_node][b]);
    }

    const FastPlan& plan_;
    Table<Floats> critical_;
    std::vector<Floats> certain_;
    std::vector<Floats> plausible_;
    std::vector<Floats> extremes_;
};

}  // namespace stepdown::STEPDOWN_ISA
