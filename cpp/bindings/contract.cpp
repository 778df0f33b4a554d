#include <tuple>
#include <utility>

#include "bindings/bindings.hpp"
#include "contract/payoff.hpp"

namespace stepdown {
namespace {

// Small records cross as tuples, which is several times quicker than one bound object each.
using BarrierRow = std::tuple<double, bool, bool, int, int>;
using TriggerRow = std::optional<std::pair<double, double>>;
using EventRow = std::tuple<int, TriggerRow, TriggerRow, std::optional<std::pair<int, double>>>;
using RatchetRow = std::tuple<double, double, std::vector<double>>;
using PieceRow = std::tuple<double, double, double, bool>;

template <class Record, class Row>
std::optional<Record> optional_record(const std::optional<Row>& row) {
    if (!row) return std::nullopt;
    return Record{row->first, row->second};
}

Timeline make_timeline(int sign, const Array<double>& times, const Array<std::uint8_t>& open,
                       const std::vector<BarrierRow>& barriers, const std::vector<EventRow>& events,
                       const std::vector<std::vector<PieceRow>>& redemption, bool memory,
                       double owed, const Array<double>& fixing_weight,
                       std::vector<double> fixing_known, const std::optional<RatchetRow>& ratchet,
                       double ramp) {
    Timeline timeline;
    timeline.assets = count(fixing_known);
    timeline.sign = sign;
    timeline.times = to_vector(times);
    timeline.open = to_table(open);
    for (const auto& [level, below, continuous, first_day, last_day] : barriers)
        timeline.barriers.push_back({level, below, continuous, first_day, last_day});
    for (const auto& [day, coupon, call, lizard] : events)
        timeline.events.push_back({day, optional_record<Trigger>(coupon),
                                   optional_record<Trigger>(call),
                                   optional_record<Lizard>(lizard)});
    for (const auto& rows : redemption) {
        auto& pieces = timeline.redemption.emplace_back();
        for (const auto& [level, constant, slope, loss] : rows)
            pieces.push_back({level, constant, slope, loss});
    }
    timeline.ramp = ramp;
    timeline.memory = memory;
    timeline.owed = owed;
    timeline.fixing_weight = to_table(fixing_weight);
    timeline.fixing_known = std::move(fixing_known);
    if (ratchet) {
        const auto& [low, high, last] = *ratchet;
        timeline.ratchet = Ratchet{low, high, last};
    }
    timeline.check();
    return timeline;
}

// From [path][event] to each path's last event, principal, coupons and whether it lost.
py::tuple settle_paths(const Timeline& timeline, const Array<double>& performance,
                       const Array<std::uint32_t>& touched) {
    const Matrix deciders = to_table(performance);
    const Table<std::uint32_t> states = to_table(touched);
    const int paths = deciders.rows();
    const int events = count(timeline.events);
    require(deciders.has_shape(paths, events) && states.has_shape(paths, events),
            "expected a column an event");
    std::vector<int> last(paths);
    std::vector<double> principal(paths);
    std::vector<double> coupons(paths);
    std::vector<std::uint8_t> lost(paths);
    for (int p = 0; p < paths; ++p) {
        double owed = timeline.owed;
        Payment payment;
        for (int e = 0; e < events && !payment.redeemed; ++e) {
            payment = settle(timeline, e, deciders[p][e], states[p][e], 0, owed);
            coupons[p] += payment.coupon;
            last[p] = e;
        }
        principal[p] = payment.amount - payment.coupon;
        lost[p] = payment.loss ? 1 : 0;
    }
    return py::make_tuple(Array<int>(paths, last.data()), Array<double>(paths, principal.data()),
                          Array<double>(paths, coupons.data()),
                          Array<std::uint8_t>(paths, lost.data()));
}

// One event on many paths: the cash, whether each redeemed, and what is then owed.
py::tuple settle_event(const Timeline& timeline, int event, const Array<double>& performance,
                       const Array<std::uint32_t>& touched, const Array<double>& owed_before) {
    const py::ssize_t paths = performance.size();
    require(event >= 0 && event < count(timeline.events) && touched.size() == paths &&
                owed_before.size() == paths,
            "expected an event, and a state for each path");
    std::vector<double> owed = to_vector(owed_before);
    std::vector<double> cash(paths);
    std::vector<std::uint8_t> redeemed(paths);
    for (py::ssize_t p = 0; p < paths; ++p) {
        const Payment payment =
            settle(timeline, event, performance.data()[p], touched.data()[p], 0, owed[p]);
        cash[p] = payment.amount;
        redeemed[p] = payment.redeemed ? 1 : 0;
    }
    return py::make_tuple(Array<double>(paths, cash.data()),
                          Array<std::uint8_t>(paths, redeemed.data()),
                          Array<double>(paths, owed.data()));
}

}  // namespace

void bind_contract(py::module_& module) {
    py::class_<Timeline>(module, "Timeline")
        .def(py::init(&make_timeline), py::kw_only(), py::arg("sign"), py::arg("times"),
             py::arg("open"), py::arg("barriers"), py::arg("events"), py::arg("redemption"),
             py::arg("memory"), py::arg("owed"), py::arg("fixing_weight"), py::arg("fixing_known"),
             py::arg("ratchet"), py::arg("ramp"));
    module.def("settle_event", &settle_event);
    module.def("settle_paths", &settle_paths, py::arg("timeline"), py::arg("performance"),
               py::arg("touched"));
}

}  // namespace stepdown
