// The contract's value given the noise: its cash flows integrated over z.
//
// Calls redeem for all z above a threshold, so the note is alive below one bound.
#pragma once

#include "montecarlo/critical_values.hpp"

namespace stepdown::STEPDOWN_ISA {

class Integral {
public:
    explicit Integral(const FastPlan& plan)
        : plan_(plan),
          timeline_(plan.problem.timeline),
          slots_(timeline_),
          state_barriers_(timeline_.state_barriers()),
          outcomes_(slots_.size(), 0.0F),
          decided_below_(plan.monitored.size(), kFar),
          missed_below_(timeline_.events.size() + 1, 0.0F),
          missed_amount_(timeline_.events.size() + 1) {}

    // Also adds each outcome's probability, times `weight`, to the running sums.
    Floats value(const Table<Floats>& noise, const Table<Floats>& critical, const Floats& weight) {
        weight_ = weight;
        bound_ = kFar;
        alive_ = 1.0F;
        missed_ = 0;
        if (timeline_.owed != 0) miss(timeline_.owed);
        Floats total = 0.0F;
        for (int e = 0; e < count(timeline_.events); ++e) {
            const Event& event = timeline_.events[e];
            const FastPlan::Observation& at = plan_.observations[e];
            const Floats* fixing = noise[at.row];
            const Floats alive_before = alive_;
            Floats paid = 0.0F;
            for (int c = 0; c < count(event.coupons); ++c)
                paid = paid + coupon(event.coupons[c], worst(at.coupons[c], fixing));
            for (int c = 0; c < count(event.calls); ++c) {
                Floats from = worst(at.calls[c].lines, noise[at.calls[c].row]);
                if (const std::optional<int> barrier = event.calls[c].unless) {
                    decided_below_[*barrier] = bound_;
                    from = max(from, critical[at.node][*barrier]);
                }
                paid = paid + redeem(event.calls[c].amount, from);
            }
            const bool last = event.day == timeline_.last_day();
            if (last) {
                paid = paid + maturity(fixing, critical[at.node]);
                alive_ = 0.0F;
            }
            if (last || !event.calls.empty()) count_redeemed(e, alive_before, critical[at.node]);
            if (plan_.random_rate) paid = paid * noise[plan_.nodes + 1][e];
            total = fma(at.discount, paid, total);
        }
        return total;
    }

    // After value(): the barrier's state changes the cash only for z below this.
    [[nodiscard]] const Floats& decided_below(int barrier) const { return decided_below_[barrier]; }

    // Moves the running sums out, before single precision wears them down.
    void drain(std::vector<double>& outcomes) {
        for (int s = 0; s < count(outcomes_); ++s) {
            outcomes[s] += sum(outcomes_[s]);
            outcomes_[s] = 0.0F;
        }
    }

private:
    // The z from which every asset has reached the level.
    STEPDOWN_INLINE Floats worst(const Lines& lines, const Floats* noise) const {
        Floats z = threshold(lines[0], noise[0]);
        for (int i = 1; i < plan_.assets; ++i) z = max(z, threshold(lines[i], noise[i]));
        return z;
    }

    STEPDOWN_INLINE void tally(int slot, const Floats& probability) {
        outcomes_[slot] = fma(weight_, probability, outcomes_[slot]);
    }

    void miss(double amount) {
        missed_below_[missed_] = 1.0F;
        missed_amount_[missed_++] = static_cast<float>(amount);
    }

    // Works on Phi(z): coupon j is still unpaid below missed_below_[j].
    STEPDOWN_INLINE Floats coupon(const CouponTier& tier, const Floats& from) {
        const Floats unpaid = normal_cdf(from);
        if (!tier.memory) return static_cast<float>(tier.amount) * max(alive_ - unpaid, 0.0F);
        miss(tier.amount);
        Floats paid = 0.0F;
        for (int j = 0; j < missed_; ++j) {
            paid = fma(missed_amount_[j], max(min(missed_below_[j], alive_) - unpaid, 0.0F), paid);
            missed_below_[j] = min(missed_below_[j], unpaid);
        }
        return paid;
    }

    STEPDOWN_INLINE Floats redeem(double amount, const Floats& from) {
        const Floats before = alive_;
        bound_ = min(bound_, from);
        alive_ = normal_cdf(bound_);
        return static_cast<float>(amount) * (before - alive_);
    }

    STEPDOWN_INLINE void count_redeemed(int event, const Floats& alive_before,
                                        const Floats* critical) {
        tally(event, alive_before - alive_);
        for (int b = 0; b < state_barriers_; ++b) {
            const Floats touched = normal_cdf(critical[b]);
            const Floats overlap = plan_.monitored[b].side == 0
                                       ? min(alive_before, touched) - alive_
                                       : alive_before - max(alive_, 1.0F - touched);
            tally(slots_.touched(b), max(overlap, 0.0F));
        }
    }

    Floats maturity(const Floats* fixing, const Floats* critical) {
        Floats paid = 0.0F;
        for (int b = 0; b < state_barriers_; ++b) decided_below_[b] = bound_;
        for (int state = 0; state < count(timeline_.redemption); ++state) {
            Floats low = -kFar;
            Floats high = bound_;
            for (int b = 0; b < state_barriers_; ++b) {
                const bool losing_side = plan_.monitored[b].side == 0;
                const Floats edge = losing_side ? critical[b] : -critical[b];
                if ((((state >> b) & 1) != 0) == losing_side) {
                    high = min(high, edge);
                } else {
                    low = max(low, edge);
                }
            }
            paid = paid + redemption(state, fixing, min(low, high), high);
        }
        return paid;
    }

    STEPDOWN_INLINE Floats redemption(int state, const Floats* fixing, Floats low,
                                      const Floats& high) {
        const auto& pieces = timeline_.redemption[state];
        Floats paid = 0.0F;
        Floats below = normal_cdf(low);
        for (int p = 0; p < count(pieces); ++p) {
            const Floats end =
                p + 1 == count(pieces)
                    ? high
                    : min(high, max(low, worst(plan_.piece_lines[state][p + 1], fixing)));
            const Floats below_end = normal_cdf(end);
            paid = fma(static_cast<float>(pieces[p].constant), below_end - below, paid);
            if (pieces[p].slope != 0)
                paid =
                    fma(static_cast<float>(pieces[p].slope), performance(fixing, low, end), paid);
            if (pieces[p].loss) tally(slots_.loss(), below_end - below);
            low = end;
            below = below_end;
        }
        return paid;
    }

    // The deciding performance integrated from low to high. Each asset is a line in z, and
    // decides on the stretch where it is the lowest.
    Floats performance(const Floats* fixing, const Floats& low, const Floats& high) const {
        const int n = plan_.assets;
        Floats x[kMostAssets];
        Floats from[kMostAssets];
        Floats to[kMostAssets];
        for (int i = 0; i < n; ++i) {
            x[i] = fixing[i] + plan_.final_mean[i];
            from[i] = low;
            to[i] = high;
            for (int j = 0; j < i; ++j) {
                const float faster = plan_.final_z_loading[i] - plan_.final_z_loading[j];
                const Floats crossing = (x[j] - x[i]) * (faster == 0 ? 1e30F : 1 / faster);
                const int steeper = faster >= 0 ? i : j;
                const int flatter = i + j - steeper;
                to[steeper] = min(to[steeper], crossing);
                from[flatter] = max(from[flatter], crossing);
            }
        }
        const auto sign = static_cast<float>(timeline_.sign);
        Floats total = 0.0F;
        for (int i = 0; i < n; ++i) {
            const float z_loading = sign * plan_.final_z_loading[i];
            const Floats mass =
                normal_cdf(max(from[i], to[i]) - z_loading) - normal_cdf(from[i] - z_loading);
            total = fma(exp(fma(sign, x[i], z_loading * z_loading / 2)), mass, total);
        }
        return total;
    }

    Floats weight_{};
    Floats bound_{};  // the note is alive for z below it
    Floats alive_{};  // Phi(bound_)
    const FastPlan& plan_;
    const Timeline& timeline_;
    Outcomes slots_;
    int state_barriers_;
    int missed_ = 0;
    std::vector<Floats> outcomes_;
    std::vector<Floats> decided_below_;
    std::vector<Floats> missed_below_;
    std::vector<float> missed_amount_;
};

}  // namespace stepdown::STEPDOWN_ISA
