#include <utility>

#include "bindings/bindings.hpp"
#include "engine/problem.hpp"

namespace stepdown {

namespace {

void bind_processes(py::module_& module) {
    py::class_<Lognormal>(module, "Lognormal").def(py::init<>());
    module.attr("LOCAL_VOL_CELLS") = LocalVol::kCells;
    py::class_<LocalVol>(module, "LocalVol")
        .def(py::init([](const Array<int>& slice, const Array<double>& width,
                         const Array<double>& cubic, double quanto_drift) {
                 return LocalVol{.slice = to_vector(slice),
                                 .width = to_vector(width),
                                 .cubic = to_table(cubic),
                                 .quanto_drift = quanto_drift};
             }),
             py::kw_only(), py::arg("slice"), py::arg("width"), py::arg("cubic"),
             py::arg("quanto_drift"));
    py::class_<Heston>(module, "Heston")
        .def(py::init<double, double, double, double, double, double>(), py::kw_only(),
             py::arg("v0"), py::arg("kappa"), py::arg("theta"), py::arg("sigma"), py::arg("rho"),
             py::arg("quanto_drift"));
    py::class_<Merton>(module, "Merton")
        .def(py::init<double, double, double>(), py::kw_only(), py::arg("intensity"),
             py::arg("mean"), py::arg("deviation"));
}

void bind_rates(py::module_& module) {
    py::class_<FixedRate>(module, "FixedRate").def(py::init<>());
    py::class_<Cir>(module, "Cir")
        .def(py::init<double, double, double, double>(), py::kw_only(), py::arg("rate"),
             py::arg("kappa"), py::arg("theta"), py::arg("sigma"));
    py::class_<Rate>(module, "Rate")
        .def(py::init<Rates::Parameters, std::vector<double>, std::vector<double>, double>(),
             py::arg("dynamics"), py::kw_only(), py::arg("correlation"), py::arg("drives"),
             py::arg("longest_step"));
}

}  // namespace

void bind_models(py::module_& module) {
    bind_processes(module);
    bind_rates(module);
    py::class_<Model>(module, "Model")
        .def(py::init([](const Array<double>& mean, const Array<double>& vol,
                         const Array<double>& escrow, const Array<double>& correlation, Rate rate,
                         std::vector<Process> processes, int strike_day, int valuation_day,
                         std::vector<int> shared_days) {
                 return Model{.mean = to_table(mean),
                              .vol = to_table(vol),
                              .escrow = to_table(escrow),
                              .correlation = to_table(correlation),
                              .rate = std::move(rate),
                              .processes = std::move(processes),
                              .strike_day = strike_day,
                              .valuation_day = valuation_day,
                              .shared_days = std::move(shared_days)};
             }),
             py::kw_only(), py::arg("mean"), py::arg("vol"), py::arg("escrow"),
             py::arg("correlation"), py::arg("rate"), py::arg("processes"), py::arg("strike_day"),
             py::arg("valuation_day"), py::arg("shared_days"));

    py::class_<Problem>(module, "Problem")
        .def(py::init<Timeline, Model, std::vector<double>, std::vector<double>>(),
             py::arg("timeline"), py::arg("model"), py::arg("discount"),
             py::arg("payment_exposure"));

    py::class_<Estimate>(module, "Estimate")
        .def_readonly("value", &Estimate::value)
        .def_readonly("error", &Estimate::error)
        .def_readonly("outcomes", &Estimate::outcomes)
        .def_readonly("paths", &Estimate::paths);
}

}  // namespace stepdown
