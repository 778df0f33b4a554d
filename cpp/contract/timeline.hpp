// What is left of a contract after the valuation date, as numbered days. It knows no model.
// Levels are performances (close / initial level) and amounts are fractions of face.
#pragma once

#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

#include "linear/table.hpp"

namespace stepdown {

inline constexpr int kMostAssets = 10;
inline constexpr int kMostFactors = kMostAssets + 1;  // one more for a short rate
// Barriers whose state picks the redemption; those that only cancel a call come on top.
inline constexpr int kMostStateBarriers = 2;
inline constexpr int kMostBarriers = 32;
// A simulated log performance this close to a level is on it, whatever rounding says.
inline constexpr double kOnLevel = 1e-13;

// Touched when any underlying is strictly beyond the level, on days first_day + 1 to last_day.
struct Barrier {
    double level = 0;
    bool below = true;
    bool continuous = false;
    int first_day = 0;
    int last_day = 0;

    bool operator==(const Barrier&) const = default;
};

// Pays when the deciding performance reaches the level, or always if there is none. With memory it
// also pays what earlier such tiers missed.
struct CouponTier {
    std::optional<double> level;
    double amount = 0;
    bool memory = false;
};

// Redeems when the deciding performance reaches the level, unless that barrier has been touched.
struct CallTier {
    std::optional<double> level;
    double amount = 0;
    std::optional<int> unless;
};

// On its day every coupon tier is settled, and then the first call tier that is met redeems.
struct Event {
    int day = 0;
    bool key_date = false;  // the best Sobol coordinates go to these
    std::vector<CouponTier> coupons;
    std::vector<CallTier> calls;

    [[nodiscard]] const CouponTier* memory_coupon() const;
};

// Pays constant + slope * performance from `level` until the next piece's. Pieces run from bad to
// good performance, and the first has no lower end.
struct Piece {
    double level = 0;
    double constant = 0;
    double slope = 0;
    bool loss = false;
};

// A cliquet's fixing adds up the returns from one fixing day to the next, each kept in a range.
struct Ratchet {
    double low = 0;
    double high = 0;
    std::vector<double> last;  // [asset]: the performance at the latest fixing
};

struct Timeline {
    int assets = 0;
    // +1: the worst underlying decides and reaches a level from below. -1: the mirror image.
    int sign = 1;
    std::vector<double> times;  // [day], in years; day 0 is the valuation date
    Table<std::uint8_t> open;   // [day][asset]
    std::vector<Barrier> barriers;
    std::vector<Event> events;  // the last is on the last day
    // Indexed by the touched state barriers, which are the first barriers, as bits.
    std::vector<std::vector<Piece>> redemption;
    // An overhedge: short of a call level by less than this, a share of the notes is called.
    double ramp = 0;
    double owed = 0;  // missed coupons that memory may still catch up
    // The final fixing is fixing_known + the sum of fixing_weight * performance over days.
    Matrix fixing_weight;              // [day][asset]
    std::vector<double> fixing_known;  // [asset]
    std::optional<Ratchet> ratchet;    // if set, the weights only mark the days

    [[nodiscard]] int last_day() const { return count(times) - 1; }
    [[nodiscard]] int state_barriers() const;
    [[nodiscard]] bool has_memory() const;
    // The last day on which anything turns on the barrier's state.
    [[nodiscard]] int last_use(int barrier) const;
    [[nodiscard]] bool fixes_on(int day) const;
    [[nodiscard]] int first_fixing_day() const;
    [[nodiscard]] bool is_path_dependent() const;
    // +1 where touching means falling below the level in sign * log performance, else -1.
    [[nodiscard]] int side(const Barrier& barrier) const { return barrier.below ? sign : -sign; }
    // Throws std::invalid_argument unless every index and shape is sound.
    void check() const;
};

// Where an engine reports each probability: one slot an event for redemption on it, then these.
struct Outcomes {
    int events;

    explicit Outcomes(const Timeline& timeline) : events(count(timeline.events)) {}
    [[nodiscard]] int loss() const { return events; }
    [[nodiscard]] int touched(int state_barrier) const { return events + 1 + state_barrier; }
    [[nodiscard]] int size() const { return touched(kMostStateBarriers); }
};

inline void require(bool condition, const char* what) {
    if (!condition) throw std::invalid_argument(what);
}

}  // namespace stepdown
