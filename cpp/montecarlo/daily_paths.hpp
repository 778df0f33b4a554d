// The models' side of the daily scheme: a block of paths, moved from stop to stop.
#pragma once

#include "models/short_rate.hpp"
#include "models/smile_steps.hpp"
#include "montecarlo/daily_plan.hpp"
#include "random/brownian.hpp"
#include "random/points.hpp"

namespace stepdown::STEPDOWN_ISA {

// How far the noise is from barrier `b`; negative once past it.
STEPDOWN_INLINE Floats plan_room(const DailyPlan& plan, int b, int day, int asset,
                                 const Floats& noise) {
    const float level = plan.barrier_noise[b][day][asset];
    return plan.problem.timeline.barriers[b].below ? noise - level : level - noise;
}

class DailyPaths {
public:
    DailyPaths(const DailyPlan& plan, const Job& job)
        : plan_(plan),
          job_(job),
          model_(plan.problem.model),
          n_(count(plan.assets)),
          words_(plan.bridge.skeleton_coordinates + jump_words() + plan.bridge.fill_coordinates(),
                 0U),
          points_(job.seed, job.sobol ? count(words_) : 0),
          brownian_(plan.bridge),
          rows_(std::clamp(kBlockRows / width(), 2, kMostBatches), width(), 0.0F) {}

    [[nodiscard]] int batches() const { return rows_.rows(); }

    // Later calls are about this batch.
    void choose(int batch) { row_ = rows_[batch]; }

    void start(std::uint32_t number, std::uint32_t first) {
        std::fill_n(row_, node_row_, Floats(0.0F));
        row_[kReplicate] = from_bits(number);
        row_[kIndex] = from_bits(lane_numbers() + first);
        points_.draw(number, first, count(words_), words_.data());
        const Words* jump = words_.data() + plan_.bridge.skeleton_coordinates;
        brownian_.build(words_.data(), jump + jump_words());
        if (job_.sobol)
            std::copy_n(brownian_[0], plan_.bridge.nodes * plan_.factors, row_ + node_row_);
        if (model_.cir) rate().start(*model_.cir);
        for (int i = 0, jumper = 0; i < count(model_.smiles); ++i) {
            const Smile& smile = model_.smiles[i];
            if (smile.heston) row_[own_row_ + i] = static_cast<float>(smile.heston->v0);
            if (!smile.jumps) continue;
            queue(*smile.jumps, jumper++).start(jump, 2 * plan_.jumping);
            jump += 2;
        }
    }

    // A path's numbers for the days up to this event, wherever in the block it has been moved.
    [[nodiscard]] Stream stream(int event) const {
        return {job_.seed, Purpose::daily, replicate(), index(), static_cast<std::uint32_t>(event)};
    }

    STEPDOWN_INLINE void advance(const DailyPlan::Stop& stop, Stream& stream) {
        for (int s = stop.first_step; s < stop.end_step; ++s) {
            draw(plan_.steps[s], stream);
            for (int i = 0; i < n_; ++i) diffuse(stop.day, s, i, s == stop.first_step);
            if (model_.cir) accrue(*model_.cir, stop.day, plan_.steps[s]);
        }
        if (plan_.jumping != 0) jump(stop);
    }

    // Copies one path over another, but for what it no longer needs after the stop.
    void move(int from, int to, const DailyPlan::Stop& stop) {
        const Floats* source = rows_[from / kLanes];
        Floats* target = rows_[to / kLanes];
        const int needed = node_row_ + plan_.steps[stop.end_step].next_node * plan_.factors;
        for (int r = 0; r < width(); r = r + 1 == node_row_ ? needed : r + 1)
            target[r].set(to % kLanes, source[r][from % kLanes]);
    }

    [[nodiscard]] const Floats& noise(int asset) const { return row_[kNoise + asset]; }
    [[nodiscard]] const Stride& stride(int asset) const { return strides_[asset]; }  // the latest
    [[nodiscard]] Words replicate() const { return bits(row_[kReplicate]); }
    [[nodiscard]] Words index() const { return bits(row_[kIndex]); }
    [[nodiscard]] ShortRate rate() const { return ShortRate(row_ + rate_row_); }

private:
    static constexpr int kReplicate = 0;
    static constexpr int kIndex = 1;
    static constexpr int kNoise = 2;
    static constexpr int kMostBatches = 1024 / kLanes;
    static constexpr int kBlockRows = 131072 / kLanes;  // half a megabyte

    [[nodiscard]] int jump_words() const { return 2 * JumpQueue::kAhead * plan_.jumping; }
    [[nodiscard]] int width() const { return node_row_ + plan_.bridge.nodes * plan_.factors; }
    [[nodiscard]] JumpQueue queue(const Jumps& jumps, int jumper) const {
        return {jumps, row_ + jump_row_ + std::ptrdiff_t{jumper} * JumpQueue::kRows};
    }

    STEPDOWN_INLINE void draw(const DailyPlan::Step& step, Stream& stream) {
        const Floats* node = row_ + node_row_ + std::ptrdiff_t{step.next_node} * plan_.factors;
        for (int f = 0; f < plan_.factors; ++f) {
            Floats shock = step.deviation == 0 ? 0.0F : step.deviation * normal(stream.next());
            if (job_.sobol) {
                Floats& factor = row_[factor_row_ + f];
                shock = fma(step.pull, node[f] - factor, shock);
                factor = factor + shock;
            }
            shock_[f] = shock;
        }
    }

    [[nodiscard]] STEPDOWN_INLINE Floats correlated(int row) const {
        Floats move = 0.0F;
        for (int f = 0; f < plan_.root.columns(); ++f)
            move = fma(plan_.root[row][f], shock_[f], move);
        return move;
    }

    STEPDOWN_INLINE Diffused diffused(int day, int step, int i, const Floats& brownian) {
        const float length = plan_.steps[step].length;
        const Smile* smile = model_.smiles.empty() ? nullptr : &model_.smiles[i];
        if (smile != nullptr && day > model_.last_still_day) {
            const DailyPlan::Asset& asset = plan_.assets[i];
            const Floats move = brownian + static_cast<float>(smile->brownian_drift) * length;
            if (const auto& local = smile->local) {
                const int slice = local->slice[day];
                return local_vol_step(asset.cubic[slice], static_cast<float>(local->width[slice]),
                                      length, move, row_[own_row_ + i]);
            }
            if (const auto& heston = smile->heston)
                return heston_step(*heston, asset.variance[step], length, move,
                                   shock_[asset.variance_factor], row_[own_row_ + i]);
        }
        const auto vol = static_cast<float>(model_.vol[day][i]);
        return {.move = vol * brownian, .variance = vol * vol * length, .skew = 0.0F};
    }

    STEPDOWN_INLINE void diffuse(int day, int step, int i, bool first) {
        const Floats brownian = correlated(i);
        const Diffused result = diffused(day, step, i, brownian);
        Stride& stride = strides_[i];
        if (first) {
            stride.start = noise(i);
            stride.move = result.move;
            stride.variance = result.variance;
            stride.brownian = brownian;
        } else {
            stride.move = stride.move + result.move;
            stride.variance = stride.variance + result.variance;
            stride.brownian = stride.brownian + brownian;
        }
        stride.skew = result.skew;
        if (day > model_.strike_day) row_[kNoise + i] = noise(i) + result.move;
    }

    void jump(const DailyPlan::Stop& stop) {
        const auto end = static_cast<float>(plan_.steps[stop.end_step - 1].end);
        for (int i = 0, jumper = 0; i < n_; ++i) {
            const auto& jumps = model_.smiles[i].jumps;
            if (!jumps) continue;
            strides_[i].jump = 0.0F;
            queue(*jumps, jumper++).take(end, job_.seed, replicate(), index(), i, strides_[i]);
            if (stop.day > std::max(model_.strike_day, model_.last_still_day))
                row_[kNoise + i] = noise(i) + strides_[i].jump;
        }
    }

    void accrue(const Cir& cir, int day, const DailyPlan::Step& step) {
        const Floats accrued = rate().advance(step.rate, correlated(n_));
        for (int i = 0; i < n_ && day > model_.strike_day; ++i)
            row_[kNoise + i] = fma(static_cast<float>(cir.drives[i]), accrued, noise(i));
    }

    Floats shock_[kMostFactors + kMostAssets]{};
    Stride strides_[kMostAssets]{};
    const DailyPlan& plan_;
    const Job& job_;
    const Model& model_;
    int n_;
    // Where each part of a path starts. An asset's own row is its y, or its Heston variance.
    int own_row_ = kNoise + n_;
    int factor_row_ = own_row_ + count(model_.smiles);
    int rate_row_ = factor_row_ + plan_.factors;
    int jump_row_ = rate_row_ + (model_.cir ? ShortRate::kRows : 0);
    int node_row_ = jump_row_ + plan_.jumping * JumpQueue::kRows;
    std::vector<Words> words_;
    Points points_;
    Brownian brownian_;
    Table<Floats> rows_;  // [batch][row]
    Floats* row_ = nullptr;
};

}  // namespace stepdown::STEPDOWN_ISA
