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
          slots_(timeline_) {
        const double shift = timeline_.sign * timeline_.ramp * ramp_share;
        if (const std::optional<Trigger> call = event_.call) call_ = call->level - shift;
    }

    std::vector<Transfer> run() {
        pay_coupon();
        redeem_early();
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

    // The same, of notes that this event neither calls nor lets out by its lizard.
    void add_unredeemed(const Source& source, Level from, Level until, double factor, Kind kind,
                        int to = 0) {
        if (!until || (call_ && timeline_.sign * (*call_ - *until) < 0)) until = call_;
        add(source, from, until, factor, kind, to);
        if (event_.lizard)
            add({source.barriers | 1U << event_.lizard->barrier, source.owed}, from, until, -factor,
                kind, to);
    }

    void pay_coupon() {
        if (!event_.coupon) return;
        add({0}, event_.coupon->level, {}, event_.coupon->amount, Kind::cash);
        if (timeline_.memory) add({0, true}, event_.coupon->level, {}, 1, Kind::cash);
    }

    void redeem(std::uint32_t barriers, Level from, Level until, double amount) {
        add({barriers}, from, until, amount, Kind::cash);
        add({barriers}, from, until, 1, Kind::outcome, index_);
        for (int b = 0; b < timeline_.state_barriers(); ++b) {
            add({barriers}, from, until, 1, Kind::outcome, slots_.touched(b));
            add({barriers | 1U << b}, from, until, -1, Kind::outcome, slots_.touched(b));
        }
    }

    void redeem_early() {
        if (event_.call) redeem(0, call_, {}, event_.call->amount);
        if (event_.lizard) redeem(1U << event_.lizard->barrier, {}, call_, event_.lizard->amount);
    }

    void carry(int to) {
        const Layer& layer = layers_.all()[to];
        const Level unpaid = layer.owed && event_.coupon ? Level(event_.coupon->level) : Level();
        add_unredeemed({layer.barriers, layer.owed}, {}, unpaid, 1, Kind::layer, to);
        if (unpaid && event_.coupon)
            add_unredeemed({layer.barriers}, {}, unpaid, event_.coupon->amount, Kind::layer, to);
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
    Level call_;
    std::vector<Transfer> transfers_;
};

}  // namespace

Layers::Layers(const Timeline& timeline) : timeline_(timeline) {
    const auto need = [&](std::uint32_t barriers, bool owed, int day) {
        if (find(barriers, owed) == count(layers_))
            layers_.push_back({reduced(barriers), owed, day});
    };
    for (std::uint32_t barriers = 0; barriers < timeline.redemption.size(); ++barriers)
        need(barriers, false, timeline.last_day());
    if (timeline.memory) need(0, true, timeline.last_day());
    for (int e = count(timeline.events) - 1; e >= 0; --e) {
        const Event& event = timeline.events[e];
        if (!event.lizard) continue;
        for (const Layer& layer : std::vector(layers_))
            need(layer.barriers | 1U << event.lizard->barrier, layer.owed, event.day);
    }
}

std::uint32_t Layers::reduced(std::uint32_t barriers) const {
    const auto& all = timeline_.barriers;
    for (int b = count(all) - 1; b >= 0; --b)
        for (int a = 0; a < count(all); ++a) {
            if (a == b || ((barriers >> a) & 1U) == 0 || all[a].below != all[b].below) continue;
            const bool implies = (all[a].continuous || !all[b].continuous) &&
                                 (all[a].level - all[b].level) * (all[a].below ? 1 : -1) >= 0;
            const bool twins =
                all[a].level == all[b].level && all[a].continuous == all[b].continuous;
            if (implies && (!twins || all[a].last_day >= all[b].last_day)) barriers &= ~(1U << b);
        }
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
        if (barrier.continuous || day <= barrier.first_day) continue;
        for (int i = 0; i < timeline_.assets; ++i) {
            if (timeline_.open[day][i] == 0) continue;
            if (barrier.below) box.low[i] = std::max(box.low[i], barrier.level);
            if (!barrier.below) box.high[i] = std::min(box.high[i], barrier.level);
        }
    }
    return box;
}

std::vector<Transfer> Layers::transfers(
    int event) const {  // A ramp is the mean over call levels spread evenly across it.
    const int shares = timeline_.ramp != 0 && timeline_.events[event].call ? 16 : 1;
    std::vector<Transfer> all;
    for (int s = 0; s < shares; ++s)
        for (Transfer transfer : Settlement(*this, event, (s + 0.5) / shares).run()) {
            transfer.factor /= shares;
            all.push_back(transfer);
        }
    return all;
}

}  // namespace stepdown
