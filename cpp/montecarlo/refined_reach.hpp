// The reach of every barrier on the fine and the coarse side of a Refinement.
//
// The coarse side has exactly the law of the level before, so the differences telescope to the
// true value. They stay small because, on each stretch, the coarse side reads the asset most at
// risk (the leader) off that asset's own fine bridge. The others draw their extremes afresh.
#pragma once

#include "montecarlo/reach.hpp"
#include "random/threefry.hpp"

namespace stepdown::STEPDOWN_ISA {

class RefinedReach {
public:
    explicit RefinedReach(const FastPlan& plan)
        : plan_(plan),
          n_(plan.assets),
          fine_(plan.nodes, count(plan.watches), -kFar),
          coarse_(fine_),
          found_(plan.watches.size(), 0.0F),
          led_(found_) {
        active_.reserve(plan.watches.size());
    }

    void find(const Refinement& level, const Table<Floats>& noise, Stream& stream) {
        for (k_ = 1; k_ < plan_.nodes; ++k_) {
            const Refinement::Part& part = level.parts[k_];
            start_interval(noise[k_]);
            std::copy_n(noise[k_ - 1], n_, now_);
            for (const Stretch& stretch : part.stretches) {
                advance(stretch.whole, noise[k_], end_, stream);
                if (part.refined) start_stretch(stretch.whole, stream);
                for (const Step& step : stretch.steps) take_step(step, part, stream);
                if (part.refined) end_stretch();
            }
            for (const int b : active_) {
                fine_[k_][b] = max(fine_[k_][b], found_[b]);
                if (!part.refined) coarse_[k_][b] = max(coarse_[k_][b], found_[b]);
            }
        }
    }

    // [node][barrier]: the reach up to that node.
    [[nodiscard]] const Table<Floats>& fine() const { return fine_; }
    [[nodiscard]] const Table<Floats>& coarse() const { return coarse_; }

private:
    [[nodiscard]] const Interval& interval() const { return plan_.intervals[k_]; }

    void start_interval(const Floats* end) {
        active_.clear();
        continuous_ = false;
        for (int b = 0; b < count(plan_.watches); ++b) {
            const Watch& watch = plan_.watches[b];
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

    // Asset `i` from now_ to `next`, against the stand-in.
    STEPDOWN_INLINE Crossing crossing(const Watch& watch, const Step& step, int i,
                                      const Floats* next) const {
        const Line start = watch.stand_in_from(k_, interval(), step.first_day, i);
        const Line& end = watch.stand_in[step.day][i];
        const float vol = interval().vol[i];
        return {.start = threshold(start, now_[i]),
                .end = threshold(end, next[i]),
                .spread = vol * vol * step.half_length * start.slope * end.slope};
    }

    [[nodiscard]] bool is_steep(const Step& step) const {
        return interval().steep && step.first_day == interval().first_day;
    }

    // Picks the leader, one asset on one side, and adds the others to the coarse side.
    void start_stretch(const Step& whole, Stream& stream) {
        Floats furthest = -kFar;
        Floats leader = 0.0F;
        for (const int b : active_)
            for (int i = 0; i < n_; ++i) {
                const Watch& watch = plan_.watches[b];
                const Watch& guide = plan_.guide ? (*plan_.guide)[b] : watch;
                Crossing guided = crossing(watch, whole, i, end_);
                guided.start =
                    fma(watch.stand_in_from(k_, interval(), whole.first_day, i).slope, now_[i],
                        guide.stand_in_from(k_, interval(), whole.first_day, i).offset);
                guided.end = fma(watch.stand_in[whole.day][i].slope, end_[i],
                                 guide.stand_in[whole.day][i].offset);
                const Floats reach = guided.reach(1.0F, is_steep(whole));
                leader = select(furthest < reach, static_cast<float>(watch.side * n_ + i), leader);
                furthest = max(furthest, reach);
            }
        for (int side = 0; side < 2; ++side) {
            leading_side_[side] = 0.0F;
            for (int i = 0; i < n_; ++i) {
                leads_[side][i] = max(1.0F - abs(leader - static_cast<float>(side * n_ + i)), 0.0F);
                leading_side_[side] = leading_side_[side] + leads_[side][i];
            }
        }
        draw_extremes(stream);
        for (const int b : active_) {
            const Watch& watch = plan_.watches[b];
            led_[b] = -kFar;
            for (int i = 0; i < n_; ++i) {
                const Floats reach =
                    crossing(watch, whole, i, end_).reach(extreme_[watch.side][i], is_steep(whole));
                coarse_[k_][b] =
                    max(coarse_[k_][b], select(leads_[watch.side][i] < 0.5F, reach, -kFar));
            }
        }
    }

    void end_stretch() {
        for (const int b : active_) {
            const Mask elsewhere = leading_side_[plan_.watches[b].side] < 0.5F;
            coarse_[k_][b] = max(coarse_[k_][b], select(elsewhere, -kFar, led_[b]));
        }
    }

    void take_step(const Step& step, const Refinement::Part& part, Stream& stream) {
        Floats next[kMostAssets];
        advance(step, end_, next, stream);
        // Where closes alone count, only the leader needs an extreme within the day.
        const bool one_extreme = part.daily && !continuous_;
        Floats led_extreme = 0.0F;
        if (!one_extreme) draw_extremes(stream);
        if (one_extreme && part.refined) led_extreme = exponential(stream.next());
        for (const int b : active_) {
            const Watch& watch = plan_.watches[b];
            const Floats* extreme = extreme_[watch.side];
            Floats found = found_[b];
            Crossing led{.start = 0.0F, .end = 0.0F, .spread = 0.0F};
            for (int i = 0; i < n_; ++i) {
                const Crossing own = crossing(watch, step, i, next);
                if (!part.daily) {
                    found = max(found, own.reach(extreme[i], is_steep(step)));
                } else if (!watch.continuous) {
                    found = max(found, threshold(watch.exact[step.day][i], next[i]));
                } else {
                    const Crossing exact{
                        .start = threshold(watch.exact[step.first_day][i], now_[i]),
                        .end = threshold(watch.exact[step.day][i], next[i]),
                        .spread = own.spread};
                    found = max(found, exact.reach(extreme[i], is_steep(step)));
                }
                if (!part.refined) continue;
                const Floats& leads = leads_[watch.side][i];
                led.start = fma(leads, own.start, led.start);
                led.end = fma(leads, own.end, led.end);
                led.spread =
                    fma(leads, own.spread * (one_extreme ? led_extreme : extreme[i]), led.spread);
            }
            found_[b] = found;
            if (part.refined) led_[b] = max(led_[b], led.reach(1.0F, is_steep(step)));
        }
        for (int i = 0; i < n_; ++i) now_[i] = next[i];
    }

    Floats leads_[2][kMostAssets]{};  // 1 for the leader, else 0
    Floats leading_side_[2]{};        // likewise
    Floats extreme_[2][kMostAssets]{};
    Floats now_[kMostAssets]{};  // the noise
    Floats end_[kMostAssets]{};  // the noise at the stretch's end
    const FastPlan& plan_;
    int n_;
    int k_ = 0;  // the node that ends the interval in hand
    bool continuous_ = false;
    Table<Floats> fine_;
    Table<Floats> coarse_;
    std::vector<Floats> found_;  // [barrier]: the reach of this interval's steps
    std::vector<Floats> led_;    // [barrier]: the leader's reach on this stretch
    std::vector<int> active_;    // the barriers that need bridging here
};

}  // namespace stepdown::STEPDOWN_ISA
