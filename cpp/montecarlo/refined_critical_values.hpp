// The critical value of every barrier on the fine and the coarse side of a Refinement.
//
// The coarse side has exactly the law of the level before, so the differences telescope to the
// true value. They stay small because, on each stretch, the coarse side reads the asset nearest
// to the barrier off that asset's own fine bridge. The others draw their extremes afresh.
#pragma once

#include "montecarlo/critical_values.hpp"
#include "random/threefry.hpp"

namespace stepdown::STEPDOWN_ISA {

class RefinedCriticalValues {
public:
    explicit RefinedCriticalValues(const FastPlan& plan)
        : plan_(plan),
          n_(plan.assets),
          fine_(plan.nodes, count(plan.monitored), -kFar),
          coarse_(fine_),
          found_(plan.monitored.size(), 0.0F),
          of_nearest_(found_) {
        active_.reserve(plan.monitored.size());
    }

    void find(const Refinement& level, const Table<Floats>& noise, Stream& stream) {
        for (k_ = 1; k_ < plan_.nodes; ++k_) {
            const Refinement::Part& part = level.parts[k_];
            start_interval(noise[k_]);
            std::copy_n(noise[k_ - 1], n_, now_);
            for (const Stretch& stretch : part.stretches) {
                advance(stretch.whole, noise[k_], end_, stream);
                if (part.refined) start_stretch(stretch.whole, stream);
                if (part.daily && !continuous_) {
                    for (const Step& step : stretch.steps) take_close(step, part.refined, stream);
                } else {
                    for (const Step& step : stretch.steps) take_step(step, part, stream);
                }
                if (part.refined) end_stretch();
            }
            for (const int b : active_) {
                fine_[k_][b] = max(fine_[k_][b], found_[b]);
                if (!part.refined) coarse_[k_][b] = max(coarse_[k_][b], found_[b]);
            }
        }
    }

    // [node][barrier]: the critical value up to that node.
    [[nodiscard]] const Table<Floats>& fine() const { return fine_; }
    [[nodiscard]] const Table<Floats>& coarse() const { return coarse_; }

private:
    [[nodiscard]] const Interval& interval() const { return plan_.intervals[k_]; }

    void start_interval(const Floats* end) {
        active_.clear();
        continuous_ = false;
        for (int b = 0; b < count(plan_.monitored); ++b) {
            const MonitoredBarrier& watch = plan_.monitored[b];
            Floats close = found_[b] = -kFar;
            for (int i = 0; i < n_ && watch.covers(k_); ++i)
                close = max(close, threshold(watch.exact[interval().last_day][i], end[i]));
            fine_[k_][b] = max(fine_[k_ - 1][b], close);
            coarse_[k_][b] = max(coarse_[k_ - 1][b], close);
            if (!watch.covers(k_) || interval().extremes[watch.side] < 0) continue;
            active_.push_back(b);
            continuous_ = continuous_ || watch.continuous;
        }
    }

    STEPDOWN_INLINE void advance(const Step& step, const Floats* target, Floats* next,
                                 Stream& stream) {
        const int factors = step.deviation == 0 ? 0 : plan_.root.columns();
        Floats shock[kMostAssets];
        for (int f = 0; f < factors; ++f) shock[f] = normal(stream.next());
        for (int i = 0; i < n_; ++i) {
            Floats move = 0.0F;
            for (int f = 0; f < factors; ++f) move = fma(plan_.root[i][f], shock[f], move);
            next[i] = fma(step.deviation * interval().vol[i], move,
                          fma(step.pull, target[i] - now_[i], now_[i]));
        }
    }

    STEPDOWN_INLINE void draw_extremes(Stream& stream) {
        for (int side = 0; side < 2; ++side)
            if (interval().extremes[side] >= 0)
                for (int i = 0; i < n_; ++i) extreme_[side][i] = exponential(stream.next());
    }

    // Asset `i` from now_ to `next`, against the continuity-corrected barrier.
    STEPDOWN_INLINE Crossing crossing(const MonitoredBarrier& watch, const Step& step, int i,
                                      const Floats* next) const {
        const Line start = watch.corrected_from(k_, interval(), step.first_day, i);
        const Line& end = watch.corrected[step.day][i];
        const float vol = interval().vol[i];
        return {.start = threshold(start, now_[i]),
                .end = threshold(end, next[i]),
                .spread = vol * vol * step.half_length * start.slope * end.slope};
    }

    [[nodiscard]] bool is_steep(const Step& step) const {
        return interval().steep && step.first_day == interval().first_day;
    }

    // Picks the asset nearest to a barrier, on one side, and adds the others to the coarse side.
    void start_stretch(const Step& whole, Stream& stream) {
        Floats furthest = -kFar;
        Floats nearest = 0.0F;
        for (const int b : active_)
            for (int i = 0; i < n_; ++i) {
                const MonitoredBarrier& watch = plan_.monitored[b];
                const MonitoredBarrier& guide = plan_.guide ? (*plan_.guide)[b] : watch;
                Crossing guided = crossing(watch, whole, i, end_);
                guided.start =
                    fma(watch.corrected_from(k_, interval(), whole.first_day, i).slope, now_[i],
                        guide.corrected_from(k_, interval(), whole.first_day, i).offset);
                guided.end = fma(watch.corrected[whole.day][i].slope, end_[i],
                                 guide.corrected[whole.day][i].offset);
                const Floats critical = guided.critical(1.0F, is_steep(whole));
                nearest =
                    select(furthest < critical, static_cast<float>(watch.side * n_ + i), nearest);
                furthest = max(furthest, critical);
            }
        for (int side = 0; side < 2; ++side) {
            nearest_side_[side] = 0.0F;
            for (int i = 0; i < n_; ++i) {
                is_nearest_[side][i] =
                    max(1.0F - abs(nearest - static_cast<float>(side * n_ + i)), 0.0F);
                nearest_side_[side] = nearest_side_[side] + is_nearest_[side][i];
            }
        }
        draw_extremes(stream);
        for (const int b : active_) {
            const MonitoredBarrier& watch = plan_.monitored[b];
            of_nearest_[b] = -kFar;
            for (int i = 0; i < n_; ++i) {
                const Floats critical = crossing(watch, whole, i, end_)
                                            .critical(extreme_[watch.side][i], is_steep(whole));
                coarse_[k_][b] =
                    max(coarse_[k_][b], select(is_nearest_[watch.side][i] < 0.5F, critical, -kFar));
            }
        }
    }

    void end_stretch() {
        for (const int b : active_) {
            const Mask elsewhere = nearest_side_[plan_.monitored[b].side] < 0.5F;
            coarse_[k_][b] = max(coarse_[k_][b], select(elsewhere, -kFar, of_nearest_[b]));
        }
    }

    // A day on which closes alone count, so only the nearest asset needs an extreme within it.
    void take_close(const Step& step, bool refined, Stream& stream) {
        Floats next[kMostAssets];
        advance(step, end_, next, stream);
        const Floats extreme = refined ? exponential(stream.next()) : 0.0F;
        for (const int b : active_) {
            const MonitoredBarrier& watch = plan_.monitored[b];
            for (int i = 0; i < n_; ++i)
                found_[b] = max(found_[b], threshold(watch.exact[step.day][i], next[i]));
            if (!refined) continue;
            Crossing nearest{.start = 0.0F, .end = 0.0F, .spread = 0.0F};
            for (int i = 0; i < n_; ++i) {
                const Crossing own = crossing(watch, step, i, next);
                const Floats& chosen = is_nearest_[watch.side][i];
                nearest.start = fma(chosen, own.start, nearest.start);
                nearest.end = fma(chosen, own.end, nearest.end);
                nearest.spread = fma(chosen, own.spread, nearest.spread);
            }
            of_nearest_[b] = max(of_nearest_[b], nearest.critical(extreme, is_steep(step)));
        }
        for (int i = 0; i < n_; ++i) now_[i] = next[i];
    }

    void take_step(const Step& step, const Refinement::Part& part, Stream& stream) {
        Floats next[kMostAssets];
        advance(step, end_, next, stream);
        draw_extremes(stream);
        for (const int b : active_) {
            const MonitoredBarrier& watch = plan_.monitored[b];
            const Floats* extreme = extreme_[watch.side];
            Floats found = found_[b];
            Crossing of_nearest{.start = 0.0F, .end = 0.0F, .spread = 0.0F};
            for (int i = 0; i < n_; ++i) {
                const Crossing own = crossing(watch, step, i, next);
                if (!part.daily) {
                    found = max(found, own.critical(extreme[i], is_steep(step)));
                } else if (!watch.continuous) {
                    found = max(found, threshold(watch.exact[step.day][i], next[i]));
                } else {
                    const Crossing exact{
                        .start = threshold(watch.exact[step.first_day][i], now_[i]),
                        .end = threshold(watch.exact[step.day][i], next[i]),
                        .spread = own.spread};
                    found = max(found, exact.critical(extreme[i], is_steep(step)));
                }
                if (!part.refined) continue;
                const Floats& is_nearest = is_nearest_[watch.side][i];
                of_nearest.start = fma(is_nearest, own.start, of_nearest.start);
                of_nearest.end = fma(is_nearest, own.end, of_nearest.end);
                of_nearest.spread = fma(is_nearest, own.spread * extreme[i], of_nearest.spread);
            }
            found_[b] = found;
            if (part.refined)
                of_nearest_[b] = max(of_nearest_[b], of_nearest.critical(1.0F, is_steep(step)));
        }
        for (int i = 0; i < n_; ++i) now_[i] = next[i];
    }

    Floats is_nearest_[2][kMostAssets]{};  // 1 for the nearest, else 0
    Floats nearest_side_[2]{};             // likewise
    Floats extreme_[2][kMostAssets]{};
    Floats now_[kMostAssets]{};  // the noise
    Floats end_[kMostAssets]{};  // the noise at the stretch's end
    const FastPlan& plan_;
    int n_;
    int k_ = 0;  // the node that ends the interval in hand
    bool continuous_ = false;
    Table<Floats> fine_;
    Table<Floats> coarse_;
    std::vector<Floats> found_;       // [barrier]: the critical value over this interval's steps
    std::vector<Floats> of_nearest_;  // [barrier]: the same for the nearest asset, on this stretch
    std::vector<int> active_;         // the barriers that need bridging here
};

}  // namespace stepdown::STEPDOWN_ISA
