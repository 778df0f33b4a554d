// What the driver hands a kernel, and what comes back.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/problem.hpp"
#include "simd/lanes.hpp"

namespace stepdown {

// Paths `first` to `end` of one replicate. `first` is a multiple of kLanes.
struct Span {
    std::uint32_t replicate, first, end;
};

inline constexpr int kMostReplicates = 96;
inline constexpr int kMostLevels = 4;

// Paths chosen for bridging that did not fill a batch, kept until other jobs' fill one.
struct Picks {
    struct Path {
        std::uint32_t replicate, index;
        float weight;
    };

    std::vector<Path> paths;
    std::vector<float> noise;  // the same amount for each path
};

// [level]: the paths that one run bridged, in order of replicate and index.
using Choices = std::array<std::vector<Picks::Path>, kMostLevels>;

inline std::span<const Picks::Path> in_batch(const std::vector<Picks::Path>& paths,
                                             std::uint32_t replicate, std::uint32_t first) {
    const auto batch = [](const Picks::Path& path) {
        return std::pair(path.replicate, path.index / kLanes);
    };
    return std::ranges::equal_range(paths, std::pair(replicate, first / kLanes), {}, batch);
}

struct Job {
    // The fast scheme bridges a path with probability rate * (importance + floor).
    struct Level {
        float rate = 0;
        float floor = 0;
        double share = 0;  // the mean of that, were it not capped at 1
        Picks picks;       // to be bridged by this job
    };

    std::uint64_t seed = 0;
    bool sobol = true;
    std::array<Level, kMostLevels> levels;
    std::vector<Span> spans;
    bool records_choices = false;
    const Choices* follows = nullptr;  // if set, bridge these instead of choosing
};

// Sums over the paths of a job.
struct Tally {
    struct Level {
        double importance = 0;
        double correction_squares = 0;
        Picks left_over;
    };

    std::array<double, kMostReplicates + 1> value{};       // [replicate]; the last is for trials
    std::array<double, kMostReplicates + 1> correction{};  // what bridging adds to it
    std::vector<double> outcomes;                          // see Outcomes
    std::array<Level, kMostLevels> levels;
    Choices choices;

    Tally() = default;
    explicit Tally(const Outcomes& slots) : outcomes(slots.size()) {}
};

}  // namespace stepdown
