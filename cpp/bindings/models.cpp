#include <utility>

#include "bindings/bindings.hpp"
#include "engine/problem.hpp"

namespace stepdown {

void bind_models(py::module_& module) {
    py::class_<Cir>(module, "Cir")
        .def(py::init<double, double, double, double, std::vector<double>, std::vector<double>, int,
                      double>(),
             py::kw_only(), py::arg("rate"), py::arg("kappa"), py::arg("theta"), py::arg("sigma"),
             py::arg("correlation"), py::arg("drives"), py::arg("first_driven_day"),
             py::arg("longest_step"));

    py::class_<Gbm>(module, "Gbm")
        .def(py::init([](const Array<double>& mean, const Array<double>& vol,
                         const Array<double>& escrow, const Array<double>& correlation,
                         std::optional<Cir> cir) {
                 return Gbm{.mean = to_table(mean),
                            .vol = to_table(vol),
                            .escrow = to_table(escrow),
                            .correlation = to_table(correlation),
                            .cir = std::move(cir)};
             }),
             py::kw_only(), py::arg("mean"), py::arg("vol"), py::arg("escrow"),
             py::arg("correlation"), py::arg("cir"));

    py::class_<Problem>(module, "Problem")
        .def(py::init<Timeline, Gbm, std::vector<double>, std::vector<double>>(),
             py::arg("timeline"), py::arg("model"), py::arg("discount"),
             py::arg("payment_exposure"));

    py::class_<Estimate>(module, "Estimate")
        .def_readonly("value", &Estimate::value)
        .def_readonly("error", &Estimate::error)
        .def_readonly("outcomes", &Estimate::outcomes)
        .def_readonly("paths", &Estimate::paths);
}

}  // namespace stepdown
