// The daily scheme: step, look at the barriers, settle each event by the contract's rules.
#pragma once

#include "contract/payoff.hpp"
#include "models/short_rate.hpp"
#include "montecarlo/daily_plan.hpp"
#include "random/brownian.hpp"
#include "random/points.hpp"

namespace stepdown::STEPDOWN_ISA {

class DailyKernel {
public:
    DailyKernel(const DailyPlan& plan, const Job& job)
        : plan_(plan),
          job_(job),
          timeline_(plan.problem.timeline),
          model_(plan.problem.model),
          slots_(timeline_),
          tally_(slots_),
          words_(plan.bridge.skeleton_coordinates + plan.bridge.fill_coordinates(), 0U),
          points_(job.seed, count(words_)),
          nodes_(plan.bridge) {}

    Tally run() {
        for (const Span& span : job_.spans)
            for (std::uint32_t first = span.first; first < span.end; first += kLanes)
                tally_.value[span.replicate] += run_batch(span, first);
        return tally_;
    }

private:
    double run_batch(const Span& span, std::uint32_t first) {
        start(span, first);
        Stream stream(job_.seed, Purpose::daily, span.replicate, lane_numbers() + first);
        double value = 0;
        for (int day = 1; day <= timeline_.last_day() && alive_ != 0; ++day) {
            step(day, stream);
            watch(day, stream);
            if (plan_.days[day].fixes) fix(day);
            if (plan_.days[day].event >= 0) value += settle_event(plan_.days[day].event, stream);
        }
        return value;
    }

    void start(const Span& span, std::uint32_t first) {
        if (job_.sobol) {
            points_.draw(span.replicate, first, count(words_), words_.data());
            nodes_.build(words_.data(), words_.data() + plan_.bridge.skeleton_coordinates);
        }
        alive_ = span.end - first >= kLanes ? ~0U : (1U << (span.end - first)) - 1;
        touched_.fill(0);
        owed_.fill(timeline_.owed);
        for (int f = 0; f < plan_.root.columns(); ++f) factor_[f] = 0.0F;
        if (model_.cir) rate_.start(*model_.cir);
        for (int i = 0; i < timeline_.assets; ++i) {
            noise_[i] = 0.0F;
            if (timeline_.ratchet) reset_[i].fill(timeline_.ratchet->last[i]);
            fixing_[i].fill(timeline_.fixing_known[i]);
        }
    }

    void step(int day, Stream& stream) {
        const DailyPlan::Day& today = plan_.days[day];
        const int factors = plan_.root.columns();
        Floats shock[kMostFactors];
        for (int f = 0; f < factors; ++f) {
            shock[f] = today.deviation * normal(stream.next());
            if (!job_.sobol) continue;
            shock[f] = fma(today.pull, nodes_[today.next_node][f] - factor_[f], shock[f]);
            factor_[f] = factor_[f] + shock[f];
        }
        for (int i = 0; i < timeline_.assets; ++i) {
            before_[i] = noise_[i];
            noise_[i] =
                fma(static_cast<float>(model_.vol[day][i]), correlated(i, shock), noise_[i]);
        }
        if (!model_.cir) return;
        const Floats accrued = rate_.advance(today.rate, correlated(timeline_.assets, shock));
        for (int i = 0; i < timeline_.assets && day > model_.cir->first_driven_day; ++i)
            noise_[i] = fma(static_cast<float>(model_.cir->drives[i]), accrued, noise_[i]);
    }

    STEPDOWN_INLINE Floats correlated(int row, const Floats* shock) const {
        Floats move = 0.0F;
        for (int f = 0; f < plan_.root.columns(); ++f)
            move = fma(plan_.root[row][f], shock[f], move);
        return move;
    }

    void watch(int day, Stream& stream) {
        for (int b = 0; b < count(timeline_.barriers); ++b) {
            const Barrier& barrier = timeline_.barriers[b];
            if (day <= barrier.first_day || day > barrier.last_day) continue;
            const Table<float>& level = plan_.barrier_noise[b];
            const float inward = barrier.below ? 1 : -1;
            for (int i = 0; i < timeline_.assets; ++i) {
                const Floats room = inward * (noise_[i] - level[day][i]);
                touched_[b] |= lanes_of(room < 0.0F);
                if (!barrier.continuous) continue;
                // A bridge crosses with probability exp(-2 * room before * room after / variance).
                const auto vol = static_cast<float>(model_.vol[day][i]);
                const float half_variance = vol * vol * plan_.days[day].length / 2;
                const Floats room_before = inward * (before_[i] - level[day - 1][i]);
                touched_[b] |=
                    lanes_of(room_before * room < half_variance * exponential(stream.next()));
            }
        }
    }

    [[nodiscard]] double performance(int day, int asset, int lane) const {
        return model_.performance(day, asset, noise_[asset][lane]);
    }

    void fix(int day) {
        for (int i = 0; i < timeline_.assets; ++i)
            for (std::uint32_t left = alive_; left != 0; left &= left - 1) {
                const int lane = std::countr_zero(left);
                const double now = std::max(performance(day, i, lane), 1e-300);
                const auto& ratchet = timeline_.ratchet;
                fixing_[i][lane] += ratchet
                                        ? std::clamp(now / std::exchange(reset_[i][lane], now) - 1,
                                                     ratchet->low, ratchet->high)
                                        : timeline_.fixing_weight[day][i] * now;
            }
    }

    [[nodiscard]] double deciding_performance(int day, int lane) const {
        double worst = HUGE_VAL;
        for (int i = 0; i < timeline_.assets; ++i) {
            const bool last = day == timeline_.last_day();
            worst = std::min(
                worst, timeline_.sign * (last ? fixing_[i][lane] : performance(day, i, lane)));
        }
        return timeline_.sign * worst;
    }

    double settle_event(int event, Stream& stream) {
        const Floats ramp_share = timeline_.ramp == 0 ? 0.0F : uniform(stream.next());
        const Floats discount =
            model_.cir ? rate_.discount(plan_.problem.payment_exposure[event]) : 1.0F;
        double paid = 0;
        for (std::uint32_t left = alive_; left != 0; left &= left - 1) {
            const int lane = std::countr_zero(left);
            std::uint32_t touched = 0;
            for (int b = 0; b < count(timeline_.barriers); ++b)
                touched |= ((touched_[b] >> lane) & 1U) << b;
            const double decider = deciding_performance(timeline_.events[event].day, lane);
            const Payment payment =
                settle(timeline_, event, decider, touched, ramp_share[lane], owed_[lane]);
            paid += payment.amount * discount[lane];
            if (!payment.redeemed) continue;
            alive_ &= ~(1U << lane);
            tally_.outcomes[event] += 1;
            tally_.outcomes[slots_.loss()] += payment.loss ? 1 : 0;
            for (int b = 0; b < timeline_.state_barriers(); ++b)
                tally_.outcomes[slots_.touched(b)] += (touched >> b) & 1U;
        }
        return paid * plan_.problem.discount[event];
    }

    Floats factor_[kMostFactors]{};
    ShortRate rate_;
    Floats noise_[kMostAssets]{};
    Floats before_[kMostAssets]{};
    const DailyPlan& plan_;
    const Job& job_;
    const Timeline& timeline_;
    const Gbm& model_;
    Outcomes slots_;
    Tally tally_;
    std::vector<Words> words_;
    Points points_;
    Brownian nodes_;
    std::uint32_t alive_ = 0;                             // a bit a lane
    std::array<std::uint32_t, kMostBarriers> touched_{};  // likewise
    std::array<double, kLanes> owed_{};
    std::array<std::array<double, kLanes>, kMostAssets> fixing_{};
    std::array<std::array<double, kLanes>, kMostAssets> reset_{};  // a cliquet's latest fixing
};

}  // namespace stepdown::STEPDOWN_ISA
