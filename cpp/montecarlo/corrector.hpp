// Gathers the paths picked for each level into batches, and adds their corrections to a tally.
#pragma once

#include "montecarlo/integral.hpp"
#include "montecarlo/refined_critical_values.hpp"

namespace stepdown::STEPDOWN_ISA {

class Corrector {
public:
    Corrector(const FastPlan& plan, std::uint64_t seed, Integral& integral, Tally& tally)
        : plan_(plan),
          seed_(seed),
          integral_(integral),
          tally_(tally),
          width_((plan.rows - 1) * plan.assets),
          noise_(plan.rows, plan.assets, 0.0F),
          critical_(plan) {
        for (int l = 0; l < count(plan.levels); ++l) {
            tally.levels[l].left_over.paths.reserve(kLanes);
            tally.levels[l].left_over.noise.reserve(std::size_t{kLanes} * width_);
        }
    }

    // What never fills a batch stays in the tally.
    void add(int level, const Picks::Path& path, const Table<Floats>& noise, int lane) {
        Picks& picks = tally_.levels[level].left_over;
        picks.paths.push_back(path);
        picks.noise.resize(picks.noise.size() + width_);
        float* to = &picks.noise[picks.noise.size() - width_];
        for (int c = 0; c < width_; ++c) to[c] = noise[1][c][lane];
        if (count(picks.paths) < kLanes) return;
        correct_all(level, picks);
        picks.paths.clear();
        picks.noise.clear();
    }

    void correct_all(int level, const Picks& picks) {
        for (int first = 0; first < count(picks.paths); first += kLanes)
            correct(level, picks, first);
    }

private:
    void correct(int level, const Picks& picks, int first) {
        const int lanes = std::min(kLanes, count(picks.paths) - first);
        Words replicate = 0U;
        Words index = 0U;
        Floats weight = 0.0F;
        for (int lane = 0; lane < lanes; ++lane) {
            const Picks::Path& path = picks.paths[first + lane];
            replicate.set(lane, path.replicate);
            index.set(lane, path.index);
            weight.set(lane, path.weight);
            const float* from = &picks.noise[static_cast<std::size_t>(first + lane) * width_];
            for (int c = 0; c < width_; ++c) noise_[1][c].set(lane, from[c]);
        }
        Stream stream(seed_, Purpose::bridge, replicate, index, level);
        critical_.find(plan_.levels[level], noise_, stream);
        const Floats fine = integral_.value(noise_, critical_.fine(), weight);
        const Floats coarse = integral_.value(noise_, critical_.coarse(), -weight);
        const Floats correction = weight * (fine - coarse);
        for (int lane = 0; lane < lanes; ++lane)
            tally_.correction[replicate[lane]] += correction[lane];
        tally_.levels[level].correction_squares += sum(correction * correction);
    }

    const FastPlan& plan_;
    std::uint64_t seed_;
    Integral& integral_;
    Tally& tally_;
    int width_;  // a path's noise, without today's row of zeros
    Table<Floats> noise_;
    RefinedCriticalValues critical_;
};

}  // namespace stepdown::STEPDOWN_ISA
