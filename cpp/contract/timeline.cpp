#include "contract/timeline.hpp"

#include <algorithm>
#include <bit>
#include <functional>

namespace stepdown {

const CouponTier* Event::memory_coupon() const {
    const auto found = std::ranges::find_if(coupons, &CouponTier::memory);
    return found == coupons.end() ? nullptr : &*found;
}

int Timeline::state_barriers() const { return std::countr_zero(redemption.size()); }

bool Timeline::has_memory() const {
    return std::ranges::any_of(events, [](const Event& e) { return e.memory_coupon() != nullptr; });
}

int Timeline::last_use(int barrier) const {
    if (barrier < state_barriers()) return last_day();
    int day = 0;
    for (const Event& event : events)
        for (const CallTier& call : event.calls)
            if (call.unless == barrier) day = event.day;
    return day;
}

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
        for (const CouponTier& coupon : event.coupons)
            require(!coupon.memory || (coupon.level && &coupon == event.memory_coupon()),
                    "an event takes one coupon with memory, which needs a level");
        for (const CallTier& call : event.calls)
            if (const std::optional<int> b = call.unless)
                require(*b >= 0 && *b < count(barriers) && side(barriers[*b]) == 1,
                        "only a barrier on the losing side can cancel a call");
    }
    require(day == last_day(), "the last event must be on the last day");
}

}  // namespace stepdown
