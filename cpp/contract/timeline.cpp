#include "contract/timeline.hpp"

#include <algorithm>
#include <bit>
#include <functional>

namespace stepdown {

int Timeline::state_barriers() const { return std::countr_zero(redemption.size()); }

bool Timeline::fixes_on(int day) const {
    return std::any_of(fixing_weight[day], fixing_weight[day] + assets,
                       [](double weight) { return weight != 0; });
}

int Timeline::first_fixing_day() const {
    int day = 1;
    while (day < last_day() && !fixes_on(day)) ++day;
    return day;
}

bool Timeline::is_path_dependent() const {
    return first_fixing_day() < last_day() || ratchet || std::ranges::max(fixing_known) > 0;
}

void Timeline::check() const {
    require(assets >= 1 && assets <= kMostAssets, "unsupported number of assets");
    require(sign == 1 || sign == -1, "sign must be 1 or -1");
    require(times.size() >= 2 && times[0] == 0 &&
                std::ranges::adjacent_find(times, std::greater_equal{}) == times.end(),
            "times must ascend from 0");
    require(open.has_shape(count(times), assets) && fixing_weight.has_shape(count(times), assets) &&
                count(fixing_known) == assets && (!ratchet || count(ratchet->last) == assets),
            "tables need a row a day and a column an asset");
    require(std::has_single_bit(redemption.size()) &&
                state_barriers() <= std::min(kMostStateBarriers, count(barriers)),
            "each barrier state needs a redemption");
    for (const auto& pieces : redemption) require(!pieces.empty(), "a redemption has no pieces");
    require(count(barriers) <= kMostBarriers, "too many barriers");
    for (const Barrier& b : barriers)
        require(0 <= b.first_day && b.first_day < b.last_day && b.last_day <= last_day(),
                "a barrier lies outside the timeline");
    int day = 0;
    for (const Event& event : events) {
        require(event.day > day, "events must ascend");
        day = event.day;
        if (!event.lizard) continue;
        const int barrier = event.lizard->barrier;
        require(barrier >= 0 && barrier < count(barriers) && side(barriers[barrier]) == 1,
                "a lizard needs a barrier on the losing side");
    }
    require(day == last_day(), "the last event must be on the last day");
}

}  // namespace stepdown
