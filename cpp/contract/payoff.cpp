#include "contract/payoff.hpp"

namespace stepdown {

Payment settle(const Timeline& timeline, int index, double performance, std::uint32_t touched,
               double ramp_share, double& owed) {
    const Event& event = timeline.events[index];
    const auto reaches = [&](double level) {
        return timeline.sign * (performance - level) >= -kOnLevel * level;
    };
    double coupon = 0;
    if (event.coupon) {
        owed += event.coupon->amount;
        if (reaches(event.coupon->level)) coupon = owed;
        if (coupon != 0 || !timeline.memory) owed = 0;
    }
    if (event.call && reaches(event.call->level - timeline.sign * timeline.ramp * ramp_share))
        return {.amount = coupon + event.call->amount, .coupon = coupon, .redeemed = true};
    if (event.lizard && ((touched >> event.lizard->barrier) & 1U) == 0)
        return {.amount = coupon + event.lizard->amount, .coupon = coupon, .redeemed = true};
    if (event.day < timeline.last_day()) return {.amount = coupon, .coupon = coupon};

    const auto& pieces = timeline.redemption[touched & (timeline.redemption.size() - 1)];
    int p = 0;
    while (p + 1 < count(pieces) && reaches(pieces[p + 1].level)) ++p;
    return {.amount = coupon + pieces[p].constant + pieces[p].slope * performance,
            .coupon = coupon,
            .redeemed = true,
            .loss = pieces[p].loss};
}

}  // namespace stepdown
