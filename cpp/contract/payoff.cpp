#include "contract/payoff.hpp"

#include <utility>

namespace stepdown {

Payment settle(const Timeline& timeline, int index, double performance, std::uint32_t touched,
               double ramp_share, double& owed) {
    const Event& event = timeline.events[index];
    const auto reaches = [&](double level) {
        return timeline.sign * (performance - level) >= -kOnLevel * level;
    };
    double coupon = 0;
    for (const CouponTier& tier : event.coupons) {
        if (!tier.level || reaches(*tier.level)) {
            coupon += tier.amount + (tier.memory ? std::exchange(owed, 0) : 0);
        } else if (tier.memory) {
            owed += tier.amount;
        }
    }
    for (const CallTier& call : event.calls) {
        if (call.unless && ((touched >> *call.unless) & 1U) != 0) continue;
        if (!call.level || reaches(*call.level - timeline.sign * timeline.ramp * ramp_share))
            return {.redemption = call.amount, .coupon = coupon, .redeemed = true};
    }
    if (event.day < timeline.last_day()) return {.coupon = coupon};

    const auto& pieces = timeline.redemption[touched & (timeline.redemption.size() - 1)];
    int p = 0;
    while (p + 1 < count(pieces) && reaches(pieces[p + 1].level)) ++p;
    return {.redemption = pieces[p].constant + pieces[p].slope * performance,
            .coupon = coupon,
            .redeemed = true,
            .loss = pieces[p].loss};
}

}  // namespace stepdown
