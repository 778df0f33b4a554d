// Step, look at the barriers, settle each event by the contract's rules.
//
// A block of paths goes from event to event together. After each, paths from its end fill the lanes
// of those that redeemed, so that no time goes on dead lanes.
#pragma once

#include "contract/payoff.hpp"
#include "montecarlo/stride_bridge.hpp"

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
          paths_(plan, job),
          touches_(paths_.batches(), count(timeline_.barriers)),
          bridge_(plan, job.seed, touches_) {
        states_.reserve(std::size_t{kLanes} * paths_.batches());
    }

    Tally run() {
        for (const Span& span : job_.spans)
            for (std::uint32_t first = span.first; first < span.end; first += kLanes) {
                add_batch(span, first);
                if (batches() == paths_.batches()) run_block();
            }
        run_block();
        return tally_;
    }

private:
    // What the contract remembers of one path.
    struct PathState {
        bool alive = false;
        std::uint32_t replicate = 0;
        std::uint32_t touched = 0;  // a bit a barrier
        double owed = 0;
        std::array<double, kMostAssets> fixing{};
        std::array<double, kMostAssets> reset{};  // a cliquet's latest fixing
    };

    [[nodiscard]] int batches() const { return count(states_) / kLanes; }

    void add_batch(const Span& span, std::uint32_t first) {
        paths_.choose(batches());
        paths_.restart(span.replicate, first);
        PathState fresh{.replicate = span.replicate, .owed = timeline_.owed};
        std::ranges::copy(timeline_.fixing_known, fresh.fixing.begin());
        if (timeline_.ratchet) std::ranges::copy(timeline_.ratchet->last, fresh.reset.begin());
        for (std::uint32_t lane = 0; lane < kLanes; ++lane) {
            fresh.alive = lane < span.end - first;
            states_.push_back(fresh);
        }
    }

    [[nodiscard]] std::span<PathState> choose(int batch) {
        paths_.choose(batch);
        return std::span(states_).subspan(std::size_t{kLanes} * batch, kLanes);
    }

    void run_block() {
        for (int event = 0, stop = 0; !states_.empty(); ++event) {
            open(event);
            do {
                run_to(++stop);
            } while (plan_.stops[stop].event < 0);
            for (int batch = 0; batch < batches(); ++batch) settle_event(event, batch);
            close_up(plan_.stops[stop]);
        }
    }

    // Dead lanes count as touched, so that they are never bridged.
    void open(int event) {
        streams_.clear();
        for (int batch = 0; batch < batches(); ++batch) {
            const std::span states = choose(batch);
            streams_.push_back(paths_.stream(event));
            for (int b = 0; b < touches_.columns(); ++b) {
                Lanes lanes = 0;
                for (int lane = 0; lane < kLanes; ++lane)
                    lanes |= Lanes{(states[lane].alive ? states[lane].touched >> b : 1U) & 1U}
                             << lane;
                touches_[batch][b] = lanes;
            }
        }
    }

    void run_to(int at) {
        const DailyPlan::Stop& stop = plan_.stops[at];
        for (int batch = 0; batch < batches(); ++batch) {
            const std::span states = choose(batch);
            paths_.advance(stop, streams_[batch]);
            watch(stop, batch);
            if (stop.bridged) bridge_.add(at, batch, paths_);
            if (stop.fixes) fix(stop.day, states);
        }
        bridge_.flush(at);
    }

    void close_up(const DailyPlan::Stop& stop) {
        const auto alive = static_cast<int>(std::ranges::count_if(states_, &PathState::alive));
        const int kept = (alive + kLanes - 1) / kLanes * kLanes;
        for (int from = kept, to = 0; from < count(states_); ++from) {
            if (!states_[from].alive) continue;
            while (states_[to].alive) ++to;
            states_[to] = states_[from];
            paths_.move(from, to, stop);
        }
        states_.resize(kept);
    }

    STEPDOWN_INLINE void watch(const DailyPlan::Stop& stop, int batch) {
        for (std::uint32_t left = stop.barriers; left != 0; left &= left - 1) {
            const int b = std::countr_zero(left);
            for (int i = 0; i < timeline_.assets; ++i) {
                const Floats room = plan_room(plan_, b, stop.day, i, paths_.noise(i));
                touches_[batch][b] |= lanes_of(room < 0.0F);
                if (!timeline_.barriers[b].continuous) continue;
                // A bridge crosses with probability exp(-2 * room before * room after / variance).
                const Stride& stride = paths_.stride(i);
                const Floats before = plan_room(plan_, b, stop.day - 1, i, stride.start);
                touches_[batch][b] |= lanes_of(
                    2.0F * before * room < stride.variance * exponential(streams_[batch].next()));
            }
        }
    }

    [[nodiscard]] double performance(int day, int asset, int lane) const {
        return model_.performance(day, asset, paths_.noise(asset)[lane]);
    }

    void fix(int day, std::span<PathState> states) {
        const auto& ratchet = timeline_.ratchet;
        for (int lane = 0; lane < kLanes; ++lane)
            for (int i = 0; i < timeline_.assets && states[lane].alive; ++i) {
                const double now = std::max(performance(day, i, lane), 1e-300);
                states[lane].fixing[i] +=
                    ratchet ? std::clamp(now / std::exchange(states[lane].reset[i], now) - 1,
                                         ratchet->low, ratchet->high)
                            : timeline_.fixing_weight[day][i] * now;
            }
    }

    [[nodiscard]] double deciding_performance(int day, int lane, const PathState& state) const {
        const bool last = day == timeline_.last_day();
        const double* escrow = model_.escrow[day];
        const bool in_logs = !last && std::all_of(escrow, escrow + timeline_.assets,
                                                  [](double cash) { return cash == 0; });
        double worst = HUGE_VAL;
        for (int i = 0; i < timeline_.assets; ++i) {
            const double own = in_logs ? model_.mean[day][i] + paths_.noise(i)[lane]
                               : last  ? state.fixing[i]
                                       : performance(day, i, lane);
            worst = std::min(worst, timeline_.sign * own);
        }
        return in_logs ? std::exp(timeline_.sign * worst) : timeline_.sign * worst;
    }

    void settle_event(int event, int batch) {
        const std::span states = choose(batch);
        const Floats ramp_share = timeline_.ramp == 0 ? 0.0F : uniform(streams_[batch].next());
        const Floats discount =
            paths_.rate().discount_factor(plan_.problem.payment_exposure[event]);
        for (int lane = 0; lane < kLanes; ++lane) {
            PathState& state = states[lane];
            if (!state.alive) continue;
            for (int b = 0; b < count(timeline_.barriers); ++b)
                state.touched |= static_cast<std::uint32_t>((touches_[batch][b] >> lane) & 1U) << b;
            const double decider = deciding_performance(timeline_.events[event].day, lane, state);
            const Payment payment =
                settle(timeline_, event, decider, state.touched, ramp_share[lane], state.owed);
            tally_.value[state.replicate] +=
                payment.amount() * discount[lane] * plan_.problem.discount[event];
            if (!payment.redeemed) continue;
            state.alive = false;
            tally_.outcomes[event] += 1;
            tally_.outcomes[slots_.loss()] += payment.loss ? 1 : 0;
            for (int b = 0; b < timeline_.state_barriers(); ++b)
                tally_.outcomes[slots_.touched(b)] += (state.touched >> b) & 1U;
        }
    }

    const DailyPlan& plan_;
    const Job& job_;
    const Timeline& timeline_;
    const Model& model_;
    Outcomes slots_;
    Tally tally_;
    std::vector<PathState> states_;  // [batch * kLanes + lane]
    std::vector<Stream> streams_;    // [batch]
    DailyPaths paths_;
    StrideBridge::Touches touches_;
    StrideBridge bridge_;
};

}  // namespace stepdown::STEPDOWN_ISA
