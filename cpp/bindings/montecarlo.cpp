#include "bindings/bindings.hpp"
#include "montecarlo/simulate.hpp"

namespace stepdown {

void bind_montecarlo(py::module_& module) {
    module.attr("FEWEST_PATHS") = kFewestPaths;
    module.attr("MOST_PATHS") = kMostPaths;

    py::class_<Estimate>(module, "Estimate")
        .def_readonly("value", &Estimate::value)
        .def_readonly("error", &Estimate::error)
        .def_readonly("outcomes", &Estimate::outcomes)
        .def_readonly("paths", &Estimate::paths);

    module.def(
        "simulate",
        [](const Timeline& timeline, const Gbm& model, const std::vector<double>& discount,
           bool daily, bool sobol, std::uint64_t seed, double tolerance, std::int64_t paths,
           int threads, const std::string& instruction_set) {
            Workers workers = interruptible_workers(threads);
            return simulate({timeline, model, discount},
                            {daily, sobol, seed, tolerance, paths, instruction_set}, workers);
        },
        py::call_guard<py::gil_scoped_release>(), py::arg("timeline"), py::arg("model"),
        py::arg("discount"), py::kw_only(), py::arg("daily"), py::arg("sobol"), py::arg("seed"),
        py::arg("tolerance"), py::arg("paths"), py::arg("threads"), py::arg("instruction_set"));
}

}  // namespace stepdown
