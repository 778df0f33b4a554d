#include "montecarlo/refinement.hpp"

#include <cmath>

#include "random/bridge.hpp"

namespace stepdown {
namespace {

enum class Detail : std::uint8_t { whole, stretches, days };

int pieces(const BridgedInterval& interval, Detail detail) {
    const int days = interval.last_day - interval.first_day;
    if (detail == Detail::days) return days;
    return detail == Detail::whole || days < 8 ? 1
                                               : static_cast<int>(std::lround(std::sqrt(days) / 2));
}

std::vector<Step> divide(const std::vector<double>& times, int first_day, int last_day, int parts) {
    std::vector<Step> steps;
    steps.reserve(parts);
    for (int p = 1, from = first_day; p <= parts; ++p) {
        const int day = first_day + (last_day - first_day) * p / parts;
        const BridgeStep step = bridge_step(times[from], times[day], times[last_day]);
        steps.push_back({.first_day = from,
                         .day = day,
                         .pull = static_cast<float>(step.pull),
                         .deviation = static_cast<float>(step.deviation),
                         .half_length = static_cast<float>((times[day] - times[from]) / 2)});
        from = day;
    }
    return steps;
}

Refinement::Part plan_part(const std::vector<double>& times, const BridgedInterval& interval,
                           Detail coarse, Detail fine) {
    Refinement::Part part;
    if (interval.first_day == interval.last_day) return part;
    part.daily = fine == Detail::days;
    part.refined = coarse != fine && (part.daily || pieces(interval, fine) > 1);
    const int stretches = part.refined ? pieces(interval, coarse) : 1;
    for (const Step& whole : divide(times, interval.first_day, interval.last_day, stretches)) {
        const int steps = part.daily ? whole.day - whole.first_day : pieces(interval, fine);
        part.stretches.push_back({whole, divide(times, whole.first_day, whole.day, steps)});
    }
    return part;
}

double part_cost(const Refinement::Part& part, int assets) {
    double cost = 0;
    for (const Stretch& stretch : part.stretches)
        cost += count(stretch.steps) * (part.daily ? 4.0 * assets + 4 : 8.0 * assets) +
                (part.refined ? 12.0 * assets : 0);
    return cost;
}

}  // namespace

std::vector<Refinement> plan_refinements(const Timeline& timeline,
                                         const std::vector<BridgedInterval>& intervals,
                                         double path_cost) {
    std::vector<Refinement> levels;
    std::vector<Detail> detail(intervals.size(), Detail::whole);
    for (const Detail target : {Detail::stretches, Detail::days})
        for (const bool early : {true, false}) {
            Refinement level{.parts = {}, .decides_calls = early, .cost = path_cost};
            bool refines = false;
            for (int k = 0; k < count(intervals); ++k) {
                const Detail fine = intervals[k].decides_call == early ? target : detail[k];
                level.parts.push_back(plan_part(timeline.times, intervals[k], detail[k], fine));
                level.cost += part_cost(level.parts.back(), timeline.assets);
                refines = refines || level.parts.back().refined;
                detail[k] = fine;
            }
            if (refines) levels.push_back(std::move(level));
        }
    return levels;
}

}  // namespace stepdown
