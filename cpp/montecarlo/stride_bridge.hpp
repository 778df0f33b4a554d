// A Brownian bridge fills in the closes inside a stride (a time step of several days), for the few
// paths that pass near a barrier in it. Such paths are gathered from all of a block's batches, so
// that bridging them fills the lanes.
#pragma once

#include "montecarlo/daily_paths.hpp"

namespace stepdown::STEPDOWN_ISA {

class StrideBridge {
public:
    // [batch][barrier]: the lanes that have touched it.
    using Touches = Table<Lanes>;

    StrideBridge(const DailyPlan& plan, std::uint64_t seed, Touches& touches)
        : plan_(plan), timeline_(plan.problem.timeline), seed_(seed), touches_(touches) {}

    // After `paths` has advanced this batch to the stop.
    STEPDOWN_INLINE void add(int stop, int batch, const DailyPaths& paths) {
        for (Lanes left = near(stop, batch, paths); left != 0; left &= left - 1) {
            const int lane = std::countr_zero(left);
            origin_[size_] = batch * kLanes + lane;
            replicate_.set(size_, paths.replicate()[lane]);
            index_.set(size_, paths.index()[lane]);
            for (int i = 0; i < timeline_.assets; ++i) {
                const Stride& from = paths.stride(i);
                Stride& to = strides_[i];
                to.start.set(size_, from.start[lane]);
                to.move.set(size_, from.move[lane]);
                to.variance.set(size_, from.variance[lane]);
                to.skew.set(size_, from.skew[lane]);
                to.brownian.set(size_, from.brownian[lane]);
                if (plan_.jumping == 0) continue;
                to.jump.set(size_, from.jump[lane]);
                to.jump_time.set(size_, from.jump_time[lane]);
            }
            if (++size_ == kLanes) flush(stop);
        }
    }

    void flush(int stop) {
        if (size_ == 0) return;
        const DailyPlan::Stop& end = plan_.stops[stop];
        const int first_day = plan_.stops[stop - 1].day;
        const double start = timeline_.times[first_day];
        const double length = timeline_.times[end.day] - start;
        Stream stream(seed_, Purpose::bridge, replicate_, index_, stop);
        Floats vol[kMostAssets];
        Floats bridge[kMostAssets];  // of each asset's Brownian motion, pinned to zero at both ends
        for (int i = 0; i < timeline_.assets; ++i) {
            vol[i] = sqrt(max(strides_[i].variance, 0.0F) * static_cast<float>(1 / length));
            bridge[i] = 0.0F;
        }
        std::array<Lanes, kMostBarriers> touched{};
        for (int day = first_day + 1; day < end.day; ++day) {
            advance(plan_.inside[day], bridge, stream);
            const auto share = static_cast<float>((timeline_.times[day] - start) / length);
            for (int i = 0; i < timeline_.assets; ++i) {
                const Floats noise = strides_[i].at(share, static_cast<float>(timeline_.times[day]),
                                                    vol[i], bridge[i]);
                for (std::uint32_t left = end.barriers; left != 0; left &= left - 1) {
                    const int b = std::countr_zero(left);
                    touched[b] |= lanes_of(plan_room(plan_, b, day, i, noise) < 0.0F);
                }
            }
        }
        for (int b = 0; b < count(timeline_.barriers); ++b)
            for (Lanes left = touched[b] & first_lanes(size_); left != 0; left &= left - 1) {
                const int origin = origin_[std::countr_zero(left)];
                touches_[origin / kLanes][b] |= Lanes{1} << (origin % kLanes);
            }
        size_ = 0;
    }

private:
    // A bridge crosses with probability exp(-2 * room before * room after / variance). Past this
    // bound on the ratio, a close beyond the barrier has a chance of about 1e-4 or less.
    static constexpr float kPlausible = 4;

    [[nodiscard]] STEPDOWN_INLINE Lanes near(int stop, int batch, const DailyPaths& paths) const {
        Lanes result = 0;
        for (std::uint32_t left = plan_.stops[stop].barriers; left != 0; left &= left - 1) {
            const int b = std::countr_zero(left);
            const float inward = timeline_.barriers[b].below ? 1 : -1;
            Lanes own = 0;
            for (int i = 0; i < timeline_.assets; ++i) {
                const Stride& stride = paths.stride(i);
                Floats before = inward * (stride.start - plan_.nearest_noise[b][stop][i]);
                if (plan_.jumping != 0) before = before + min(inward * stride.jump, 0.0F);
                const Floats after = fma(inward, stride.move, before);
                own |= lanes_of(max(before, 0.0F) * max(after, 0.0F) <
                                fma(kPlausible, stride.variance, 1e-12F));
            }
            result |= own & ~touches_[batch][b];
        }
        return result;
    }

    STEPDOWN_INLINE void advance(const DailyPlan::Inside& step, Floats* bridge, Stream& stream) {
        Floats shock[kMostAssets];
        for (int f = 0; f < plan_.root.columns(); ++f)
            shock[f] = step.deviation * normal(stream.next());
        for (int i = 0; i < timeline_.assets; ++i) {
            Floats next = step.kept * bridge[i];
            for (int f = 0; f < plan_.root.columns(); ++f)
                next = fma(plan_.root[i][f], shock[f], next);
            bridge[i] = next;
        }
    }

    Stride strides_[kMostAssets]{};
    Words replicate_ = 0U;
    Words index_ = 0U;
    const DailyPlan& plan_;
    const Timeline& timeline_;
    std::uint64_t seed_;
    Touches& touches_;
    std::array<int, kLanes> origin_{};
    int size_ = 0;
};

}  // namespace stepdown::STEPDOWN_ISA
