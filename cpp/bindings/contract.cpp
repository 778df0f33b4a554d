#include <tuple>
#include <utility>

#include "bindings/bindings.hpp"
#include "contract/payoff.hpp"

namespace stepdown {
namespace {

// Small records cross as tuples, which is several times quicker than one bound object each.
using BarrierRow = std::tuple<double, bool, bool, int, int>;
using CouponRow = std::tuple<std::optional<double>, double, bool>;
using CallRow = std::tuple<std::optional<double>, double, std::optional<int>>;
using EventRow = std::tuple<int, bool, std::vector<CouponRow>, std::vector<CallRow>>;
using RatchetRow = std::tuple<double, double, std::vector<double>>;
using PieceRow = std::tuple<double, double, double, bool>;

template <class Record, class Row>
std::vector<Record> records(const std::vector<Row>& rows) {
    std::vector<Record> result;
    result.reserve(rows.size());
    for (const Row& row : rows)
        result.push_back(std::apply([](const auto&... cell) { return Record{cell...}; }, row));
    return result;
}

Timeline make_timeline(int sign, const Array<double>& times, const Array<std::uint8_t>& open,
                       const std::vector<BarrierRow>& barriers, const std::vector<EventRow>& events,
                       const std::vector<std::vector<PieceRow>>& redemption, double owed,
                       const Array<double>& fixing_weight, std::vector<double> fixing_known,
                       const std::optional<RatchetRow>& ratchet, double ramp) {
    Timeline timeline;
    timeline.assets = count(fixing_known);
    timeline.sign = sign;
    timeline.times = to_vector(times);
    timeline.open = to_table(open);
    timeline.barriers = records<Barrier>(barriers);
    for (const auto& [day, key_date, coupons, calls] : events)
        timeline.events.push_back(
            {day, key_date, records<CouponTier>(coupons), records<CallTier>(calls)});
    for (const auto& pieces : redemption) timeline.redemption.push_back(records<Piece>(pieces));
    timeline.ramp = ramp;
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
        principal[p] = payment.redemption;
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
        cash[p] = payment.amount();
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
             py::arg("owed"), py::arg("fixing_weight"), py::arg("fixing_known"), py::arg("ratchet"),
             py::arg("ramp"));
    module.def("settle_event", &settle_event);
    module.def("settle_paths", &settle_paths, py::arg("timeline"), py::arg("performance"),
               py::arg("touched"));
}

}  // namespace stepdown
