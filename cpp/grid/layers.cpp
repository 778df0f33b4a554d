#include "grid/layers.hpp"

#include <algorithm>
#include <bit>
#include <optional>

namespace stepdown {
namespace {

using Kind = Transfer::Kind;
using Level = std::optional<double>;

// The transfers of one event.
class Settlement {
public:
    Settlement(const Layers& layers, int index, double ramp_share)
        : layers_(layers),
          timeline_(layers.timeline()),
          event_(timeline_.events[index]),
          index_(index),
          slots_(timeline_),
          ramp_shift_(timeline_.sign * timeline_.ramp * ramp_share) {}

    std::vector<Transfer> run() {
        pay_coupons();
        for (const CallTier& call : event_.calls) redeem(call);
        if (event_.day == timeline_.last_day()) {
            mature();
            return transfers_;
        }
        for (int to = 0; to < count(layers_.all()); ++to)
            if (layers_.all()[to].last_day > event_.day) carry(to);
        return transfers_;
    }

private:
    struct Source {
        std::uint32_t barriers;
        bool owed = false;
    };
    // One term of an inclusion-exclusion sum: none of these barriers touched, between two levels.
    struct Term {
        std::uint32_t barriers = 0;
        Level from, until;
        double sign = 1;
    };

    // The part of a layer whose deciding performance reaches `from` and does not reach `until`.
    void add(const Source& source, Level from, Level until, double factor, Kind kind, int to = 0) {
        if (factor == 0 || (from && until && timeline_.sign * (*until - *from) <= 0)) return;
        const int layer = layers_.find(source.barriers, source.owed);
        for (const bool upper : {false, true}) {
            const Level& level = upper ? until : from;
            if (upper && !level) continue;
            Box box = layers_.survival(layers_.all()[layer], event_.day);
            for (int i = 0; level && i < timeline_.assets; ++i) {
                if (timeline_.sign > 0) box.low[i] = std::max(box.low[i], *level);
                if (timeline_.sign < 0) box.high[i] = std::min(box.high[i], *level);
            }
            transfers_.push_back({layer, box, upper ? -factor : factor, kind, to});
        }
    }

    // The same, of the notes that no call tier so far has redeemed.
    void add_unredeemed(const Source& source, Level from, Level until, double factor, Kind kind,
                        int to = 0) {
        for (const Term& term : unredeemed_)
            add({source.barriers | term.barriers, source.owed}, harder(from, term.from),
                easier(until, term.until), factor * term.sign, kind, to);
    }

    [[nodiscard]] Level harder(Level a, Level b) const {
        return !a || (b && timeline_.sign * (*b - *a) > 0) ? b : a;
    }
    [[nodiscard]] Level easier(Level a, Level b) const {
        return !a || (b && timeline_.sign * (*b - *a) < 0) ? b : a;
    }

    void pay_coupons() {
        for (const CouponTier& tier : event_.coupons) {
            add({0}, tier.level, {}, tier.amount, Kind::cash);
            if (tier.memory) add({0, true}, tier.level, {}, 1, Kind::cash);
        }
    }

    void redeem(const CallTier& call) {
        const Level level = call.level ? Level(*call.level - ramp_shift_) : Level();
        const std::uint32_t barriers = call.unless ? 1U << *call.unless : 0;
        add_unredeemed({barriers}, level, {}, call.amount, Kind::cash);
        add_unredeemed({barriers}, level, {}, 1, Kind::outcome, index_);
        for (int b = 0; b < timeline_.state_barriers(); ++b) {
            add_unredeemed({barriers}, level, {}, 1, Kind::outcome, slots_.touched(b));
            add_unredeemed({barriers | 1U << b}, level, {}, -1, Kind::outcome, slots_.touched(b));
        }
        if (level && barriers == 0) {
            for (Term& term : unredeemed_) term.until = easier(term.until, level);
            return;
        }
        for (const Term& term : std::vector(unredeemed_))
            unredeemed_.push_back(
                {term.barriers | barriers, harder(term.from, level), term.until, -term.sign});
    }

    void carry(int to) {
        const Layer& layer = layers_.all()[to];
        const CouponTier* missed = layer.owed ? event_.memory_coupon() : nullptr;
        const Level unpaid = missed != nullptr ? missed->level : Level();
        add_unredeemed({layer.barriers, layer.owed}, {}, unpaid, 1, Kind::layer, to);
        if (missed != nullptr)
            add_unredeemed({layer.barriers}, {}, unpaid, missed->amount, Kind::layer, to);
    }

    void mature() {
        const auto states = static_cast<std::uint32_t>(timeline_.redemption.size());
        add_unredeemed({0}, {}, {}, 1, Kind::outcome, index_);
        for (int b = 0; b < timeline_.state_barriers(); ++b) {
            add_unredeemed({0}, {}, {}, 1, Kind::outcome, slots_.touched(b));
            add_unredeemed({1U << b}, {}, {}, -1, Kind::outcome, slots_.touched(b));
        }
        for (std::uint32_t touched = 0; touched < states; ++touched)
            for (std::uint32_t layer = 0; layer < states; ++layer)
                if ((layer | touched) == states - 1)
                    pay(timeline_.redemption[touched], layer,
                        std::popcount(layer & touched) % 2 == 0 ? 1 : -1);
    }

    void pay(const std::vector<Piece>& pieces, std::uint32_t barriers, double sign) {
        for (int p = 0; p < count(pieces); ++p) {
            const Level from = p > 0 ? Level(pieces[p].level) : Level();
            const Level until = p + 1 < count(pieces) ? Level(pieces[p + 1].level) : Level();
            add_unredeemed({barriers}, from, until, sign * pieces[p].constant, Kind::cash);
            add_unredeemed({barriers}, from, until, sign * pieces[p].slope, Kind::performance);
            if (pieces[p].loss)
                add_unredeemed({barriers}, from, until, sign, Kind::outcome, slots_.loss());
        }
    }

    const Layers& layers_;
    const Timeline& timeline_;
    const Event& event_;
    int index_;
    Outcomes slots_;
    double ramp_shift_;
    std::vector<Term> unredeemed_{1};
    std::vector<Transfer> transfers_;
};

}  // namespace

Layers::Layers(const Timeline& timeline) : timeline_(timeline) {
    for (int b = 0; b < count(timeline.barriers); ++b) last_use_.push_back(timeline.last_use(b));
    const auto need = [&](std::uint32_t barriers, bool owed, int day) {
        if (find(barriers, owed) == count(layers_))
            layers_.push_back({reduced(barriers), owed, day});
    };
    for (std::uint32_t barriers = 0; barriers < timeline.redemption.size(); ++barriers)
        need(barriers, false, timeline.last_day());
    if (timeline.has_memory()) need(0, true, timeline.last_day());
    for (int e = count(timeline.events) - 1; e >= 0; --e) {
        const Event& event = timeline.events[e];
        for (const CallTier& call : event.calls) {
            if (!call.unless) continue;
            const std::uint32_t cancelling = 1U << *call.unless;
            for (const Layer& layer : std::vector(layers_))
                need(layer.barriers | cancelling, layer.owed, event.day);
        }
    }
}

// Whether `b` is untouched wherever `a` is, for as long as a layer with `a` lasts.
bool Layers::covers(int a, int b) const {
    const Barrier& tight = timeline_.barriers[a];
    const Barrier& loose = timeline_.barriers[b];
    return tight.below == loose.below && (tight.continuous || !loose.continuous) &&
           (tight.level - loose.level) * (tight.below ? 1 : -1) >= 0 &&
           tight.first_day <= loose.first_day &&
           tight.last_day >= std::min(loose.last_day, last_use_[a]);
}

std::uint32_t Layers::reduced(std::uint32_t barriers) const {
    for (int b = count(last_use_) - 1; b >= 0; --b)
        for (int a = 0; a < count(last_use_); ++a)
            if (a != b && ((barriers >> a) & 1U) != 0 && covers(a, b) &&
                (!covers(b, a) || last_use_[a] >= last_use_[b]))
                barriers &= ~(1U << b);
    return barriers;
}

int Layers::find(std::uint32_t barriers, bool owed) const {
    const std::uint32_t key = reduced(barriers);
    const auto found = std::ranges::find_if(
        layers_, [&](const Layer& layer) { return layer.barriers == key && layer.owed == owed; });
    return static_cast<int>(found - layers_.begin());
}

Box Layers::survival(const Layer& layer, int day) const {
    Box box;
    for (std::uint32_t left = layer.barriers; left != 0; left &= left - 1) {
        const Barrier& barrier = timeline_.barriers[std::countr_zero(left)];
        if (barrier.continuous || day <= barrier.first_day || day > barrier.last_day) continue;
        for (int i = 0; i < timeline_.assets; ++i) {
            if (timeline_.open[day][i] == 0) continue;
            if (barrier.below) box.low[i] = std::max(box.low[i], barrier.level);
            if (!barrier.below) box.high[i] = std::min(box.high[i], barrier.level);
        }
    }
    return box;
}

std::vector<Transfer> Layers::transfers(int event) const {
    // A ramp is the mean over call levels spread evenly across it.
    const int shares = timeline_.ramp != 0 && !timeline_.events[event].calls.empty() ? 16 : 1;
    std::vector<Transfer> all;
    for (int s = 0; s < shares; ++s)
        for (Transfer transfer : Settlement(*this, event, (s + 0.5) / shares).run()) {
            transfer.factor /= shares;
            all.push_back(transfer);
        }
    return all;
}

}  // namespace stepdown
