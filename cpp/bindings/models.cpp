#include <utility>

#include "bindings/bindings.hpp"
#include "engine/problem.hpp"

namespace stepdown {

namespace {

void bind_smile(py::module_& module) {
    module.attr("LOCAL_VOL_CELLS") = LocalVol::kCells;
    py::class_<LocalVol>(module, "LocalVol")
        .def(py::init([](const Array<int>& slice, const Array<double>& width,
                         const Array<double>& cubic) {
                 return LocalVol{.slice = to_vector(slice),
                                 .width = to_vector(width),
                                 .cubic = to_table(cubic)};
             }),
             py::kw_only(), py::arg("slice"), py::arg("width"), py::arg("cubic"));
    py::class_<Heston>(module, "Heston")
        .def(py::init<double, double, double, double, double>(), py::kw_only(), py::arg("v0"),
             py::arg("kappa"), py::arg("theta"), py::arg("sigma"), py::arg("rho"));
    py::class_<Jumps>(module, "Jumps")
        .def(py::init<double, double, double>(), py::kw_only(), py::arg("intensity"),
             py::arg("mean"), py::arg("deviation"));
    py::class_<Smile>(module, "Smile")
        .def(py::init<std::optional<LocalVol>, std::optional<Heston>, std::optional<Jumps>,
                      double>(),
             py::kw_only(), py::arg("local") = py::none(), py::arg("heston") = py::none(),
             py::arg("jumps") = py::none(), py::arg("brownian_drift") = 0.0);
}

}  // namespace

void bind_models(py::module_& module) {
    bind_smile(module);
    py::class_<Cir>(module, "Cir")
        .def(py::init<double, double, double, double, std::vector<double>, std::vector<double>,
                      double>(),
             py::kw_only(), py::arg("rate"), py::arg("kappa"), py::arg("theta"), py::arg("sigma"),
             py::arg("correlation"), py::arg("drives"), py::arg("longest_step"));

    py::class_<Model>(module, "Model")
        .def(py::init([](const Array<double>& mean, const Array<double>& vol,
                         const Array<double>& escrow, const Array<double>& correlation,
                         std::optional<Cir> cir, std::vector<Smile> smiles, int strike_day,
                         int last_still_day) {
                 return Model{.mean = to_table(mean),
                              .vol = to_table(vol),
                              .escrow = to_table(escrow),
                              .correlation = to_table(correlation),
                              .cir = std::move(cir),
                              .smiles = std::move(smiles),
                              .strike_day = strike_day,
                              .last_still_day = last_still_day};
             }),
             py::kw_only(), py::arg("mean"), py::arg("vol"), py::arg("escrow"),
             py::arg("correlation"), py::arg("cir"), py::arg("smiles"), py::arg("strike_day"),
             py::arg("last_still_day"));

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
