// The models' side of the daily scheme: a block of paths, moved from stop to stop.
#pragma once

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

    void restart(std::uint32_t number, std::uint32_t first) {
        std::fill_n(row_, node_row_, Floats(0.0F));
        row_[kReplicate] = from_bits(number);
        row_[kIndex] = from_bits(lane_numbers() + first);
        points_.draw(number, first, count(words_), words_.data());
        const Words* pair = words_.data() + plan_.bridge.skeleton_coordinates;
        brownian_.build(words_.data(), pair + jump_words());
        if (job_.sobol)
            std::copy_n(brownian_[0], plan_.bridge.nodes * plan_.factors, row_ + node_row_);
        rate().restart();
        for (int i = 0; i < n_; ++i) {
            const WordPairs words{.first = pair, .stride = 2 * plan_.jumping};
            dispatch(plan_.assets[i].process, [&](const auto& plan) {
                if constexpr (requires { start(plan, words, state(i)); })
                    start(plan, words, state(i));
            });
            if (plan_.assets[i].needs.word_pairs > 0) pair += 2;
        }
    }

    // A path's numbers for the days up to this event, wherever in the block it has been moved.
    [[nodiscard]] Stream stream(int event) const {
        return {job_.seed, Purpose::daily, replicate(), index(), static_cast<std::uint32_t>(event)};
    }

    STEPDOWN_INLINE void advance(const DailyPlan::Stop& stop, Stream& stream) {
        for (int s = stop.first_step; s < stop.end_step; ++s) {
            draw(plan_.steps[s], stream);
            for (int i = 0; i < n_; ++i) take_step(stop.day, s, i, s == stop.first_step);
            if (random_rate_) take_rate(stop.day, s);
        }
        if (plan_.jumping != 0) take_jumps(stop);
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
    [[nodiscard]] RatePaths rate() const { return {plan_.rate, row_ + rate_row_}; }

private:
    static constexpr int kReplicate = 0;
    static constexpr int kIndex = 1;
    static constexpr int kNoise = 2;
    static constexpr int kMostBatches = 1024 / kLanes;
    static constexpr int kBlockRows = 131072 / kLanes;  // half a megabyte

    [[nodiscard]] int jump_words() const { return 2 * plan_.word_pairs * plan_.jumping; }
    [[nodiscard]] int width() const { return node_row_ + plan_.bridge.nodes * plan_.factors; }
    [[nodiscard]] Floats* state(int asset) const {
        return row_ + process_row_ + plan_.assets[asset].first_row;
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

    STEPDOWN_INLINE void take_step(int day, int step, int i, bool first) {
        const DailyPlan::Asset& asset = plan_.assets[i];
        const Floats brownian = correlated(i);
        const StepInput input{.day = day,
                              .index = step,
                              .length = plan_.steps[step].length,
                              .vol = static_cast<float>(model_.vol[day][i]),
                              .brownian = brownian,
                              .own_factors = shock_ + asset.first_factor};
        const Diffused result =
            day <= model_.valuation_day
                ? Diffused{.move = 0.0F, .variance = 0.0F, .skew = 0.0F}
                : dispatch(asset.process, [&](const auto& plan) STEPDOWN_INLINE_LAMBDA {
                      return diffuse(plan, input, state(i));
                  });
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

    void take_jumps(const DailyPlan::Stop& stop) {
        const auto end = static_cast<float>(plan_.steps[stop.end_step - 1].end);
        for (int i = 0; i < n_; ++i)
            dispatch(plan_.assets[i].process, [&](const auto& plan) {
                if constexpr (requires(PathKey key) { jump(plan, end, key, row_, strides_[i]); }) {
                    strides_[i].jump = 0.0F;
                    jump(plan, end, PathKey{job_.seed, replicate(), index(), i}, state(i),
                         strides_[i]);
                    if (stop.day > std::max(model_.strike_day, model_.valuation_day))
                        row_[kNoise + i] = noise(i) + strides_[i].jump;
                }
            });
    }

    void take_rate(int day, int step) {
        const Floats accrued = rate().advance(step, correlated(n_));
        for (int i = 0; i < n_ && day > model_.strike_day; ++i)
            row_[kNoise + i] = fma(static_cast<float>(model_.rate.drives[i]), accrued, noise(i));
    }

    Floats shock_[kMostFactors + kMostAssets]{};
    Stride strides_[kMostAssets]{};
    const DailyPlan& plan_;
    const Job& job_;
    const Model& model_;
    int n_;
    bool random_rate_ = model_.rate.is_random();
    // Where each part of a path starts.
    int process_row_ = kNoise + n_;
    int factor_row_ = process_row_ + plan_.process_rows;
    int rate_row_ = factor_row_ + plan_.factors;
    int node_row_ = rate_row_ + Rates::needs(model_.rate.dynamics).rows;
    std::vector<Words> words_;
    Points points_;
    Brownian brownian_;
    Table<Floats> rows_;  // [batch][row]
    Floats* row_ = nullptr;
};

}  // namespace stepdown::STEPDOWN_ISA
