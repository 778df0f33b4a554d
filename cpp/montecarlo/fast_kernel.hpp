// The fast scheme's path loop: value every path from its nodes, and bridge weighted samples of
// them more finely to make the estimate unbiased.
#pragma once

#include "montecarlo/corrector.hpp"
#include "random/brownian.hpp"
#include "random/points.hpp"

namespace stepdown::STEPDOWN_ISA {

class FastKernel {
public:
    FastKernel(const FastPlan& plan, const Job& job)
        : plan_(plan),
          job_(job),
          tally_(Outcomes(plan.problem.timeline)),
          // The skeleton, the bridge extremes, the draw for bridging, the other nodes, the ramps.
          extreme_words_(plan.bridge.skeleton_coordinates),
          fill_words_(extreme_words_ + plan.extreme_coordinates + 1),
          ramp_words_(fill_words_ + plan.bridge.fill_coordinates()),
          words_(ramp_words_ + (plan.problem.timeline.ramp == 0 ? 0 : count(plan.observations)),
                 0U),
          points_(job.seed, job.sobol ? count(words_) : 0),
          brownian_(plan.bridge),
          noise_(plan.rows, plan.assets, 0.0F),
          rate_rows_(Rates::needs(plan.problem.model.rate.dynamics).rows, 0.0F),
          at_nodes_(plan),
          integral_(plan),
          corrector_(plan, job.seed, integral_, tally_) {}

    Tally run() {
        constexpr int kBatchesPerDrain = 16;
        int batches = 0;
        for (const Span& span : job_.spans)
            for (std::uint32_t first = span.first; first < span.end; first += kLanes) {
                run_batch(span, first);
                if (++batches % kBatchesPerDrain == 0) integral_.drain(tally_.outcomes);
            }
        for (int l = 0; l < count(plan_.levels); ++l) {
            tally_.levels[l].importance = sum(importance_[l]);
            corrector_.correct_all(l, job_.levels[l].picks);
        }
        integral_.drain(tally_.outcomes);
        return std::move(tally_);
    }

private:
    void run_batch(const Span& span, std::uint32_t first) {
        points_.draw(span.replicate, first, count(words_), words_.data());
        build_noise();
        at_nodes_.find(noise_, &words_[extreme_words_]);
        const Floats weight =
            select(from_signed(lane_numbers()) < static_cast<float>(span.end - first), 1.0F, 0.0F);
        tally_.value[span.replicate] +=
            sum(weight * integral_.value(noise_, at_nodes_.critical(), weight));
        if (job_.follows != nullptr) {
            follow(*job_.follows, span.replicate, first);
        } else if (!plan_.levels.empty()) {
            pick(span.replicate, first, weight);
        }
    }

    void follow(const Choices& choices, std::uint32_t replicate, std::uint32_t first) {
        for (int l = 0; l < count(plan_.levels); ++l)
            for (const Picks::Path& path : in_batch(choices[l], replicate, first))
                corrector_.add(l, path, noise_, static_cast<int>(path.index - first));
    }

    void pick(std::uint32_t replicate, std::uint32_t first, const Floats& weight) {
        const int state_barriers = plan_.problem.timeline.state_barriers();
        const Floats at_maturity = undecided(0, state_barriers);
        const Floats at_any_time = at_maturity + undecided(state_barriers, count(plan_.monitored));
        const Floats draw = uniform(words_[fill_words_ - 1]);
        for (int l = 0; l < count(plan_.levels); ++l) {
            const Floats& importance = plan_.levels[l].decides_calls ? at_any_time : at_maturity;
            importance_[l] = importance_[l] + importance;
            const Floats chance =
                weight * job_.levels[l].rate * (importance + job_.levels[l].floor);
            for (Lanes left = lanes_of(draw < chance); left != 0; left &= left - 1) {
                const int lane = std::countr_zero(left);
                const Picks::Path path{replicate, first + lane, 1 / std::min(chance[lane], 1.0F)};
                corrector_.add(l, path, noise_, lane);
                if (job_.records_choices) tally_.choices[l].push_back(path);
            }
        }
    }

    void build_noise() {
        const int factors = plan_.bridge.factors;
        brownian_.build(words_.data(), words_.data() + fill_words_);
        RatePaths rate(plan_.rate, rate_rows_.data());
        rate.restart();
        for (int k = 1, event = 0; k < plan_.nodes; ++k) {
            const Interval& interval = plan_.intervals[k];
            Floats move[kMostFactors];
            for (int f = 0; f < factors; ++f) move[f] = brownian_[k][f] - brownian_[k - 1][f];
            for (int i = 0; i < plan_.assets; ++i) {
                Floats total = noise_[k - 1][i];
                for (int f = 0; f < factors; ++f)
                    total = fma(interval.loading[i][f], move[f], total);
                noise_[k][i] = total;
            }
            if (!plan_.random_rate) continue;
            const Floats accrued =
                rate.advance(k - 1, brownian_[k][factors - 1] - brownian_[k - 1][factors - 1]);
            for (int i = 0; i < plan_.assets; ++i)
                noise_[k][i] = fma(interval.rate_drift[i], accrued, noise_[k][i]);
            if (plan_.observations[event].node != k) continue;
            noise_[plan_.nodes + 1][event] =
                rate.discount_factor(plan_.problem.payment_exposure[event]);
            ++event;
        }
        if (!plan_.fixings.empty()) average();
        if (count(words_) > ramp_words_) ramp();
    }

    // A ramp is a call level drawn evenly across its width; moving the noise instead is the same.
    void ramp() {
        const auto sign = static_cast<float>(plan_.problem.timeline.sign);
        for (int e = 0; e < count(plan_.observations); ++e) {
            const FastPlan::Observation& at = plan_.observations[e];
            const Floats share = uniform(words_[ramp_words_ + e]);
            for (const FastPlan::Call& call : at.calls)
                for (int i = 0; i < plan_.assets && call.row != at.row; ++i)
                    noise_[call.row][i] =
                        noise_[at.row][i] -
                        sign * log(max(1.0F - sign * call.ramp[i] * share, 1e-30F));
        }
    }

    void average() {
        const auto sign = static_cast<float>(plan_.problem.timeline.sign);
        for (int i = 0; i < plan_.assets; ++i) {
            Floats total = plan_.fixing_known[i];
            for (const auto& fixing : plan_.fixings)
                total = fma(fixing.weight[i], exp(sign * noise_[fixing.node][i]), total);
            noise_[plan_.nodes][i] = sign * log(total);
        }
    }

    // The chance that the cash turns on what these barriers do between the nodes.
    [[nodiscard]] Floats undecided(int first_barrier, int end_barrier) const {
        Floats total = 0.0F;
        for (int b = first_barrier; b < end_barrier; ++b) {
            Floats low = at_nodes_.certain(b);
            Floats high = at_nodes_.plausible(b);
            if (plan_.monitored[b].side == 0) {
                high = min(high, integral_.decided_below(b));
            } else {
                low = max(low, -integral_.decided_below(b));
            }
            total = total + max(normal_cdf(high) - normal_cdf(low), 0.0F);
        }
        return total;
    }

    Floats importance_[kMostLevels]{};
    const FastPlan& plan_;
    const Job& job_;
    Tally tally_;
    int extreme_words_;
    int fill_words_;
    int ramp_words_;
    std::vector<Words> words_;
    Points points_;
    Brownian brownian_;
    Table<Floats> noise_;  // [row][asset]; see FastPlan::rows
    std::vector<Floats> rate_rows_;
    CriticalValues at_nodes_;
    Integral integral_;
    Corrector corrector_;
};

}  // namespace stepdown::STEPDOWN_ISA
