// The contract's rules on one path.
#pragma once

#include <cstdint>

#include "contract/timeline.hpp"

namespace stepdown {

struct Payment {
    double redemption = 0;
    double coupon = 0;  // periodic
    bool redeemed = false;
    bool loss = false;

    [[nodiscard]] double amount() const { return coupon + redemption; }
};

// Settles event `index` at the deciding performance. `touched` has a bit for each barrier, and
// `owed` carries missed coupons from one event to the next. `ramp_share` is uniform on (0, 1).
Payment settle(const Timeline& timeline, int index, double performance, std::uint32_t touched,
               double ramp_share, double& owed);

}  // namespace stepdown
