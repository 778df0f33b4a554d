#include "bindings/bindings.hpp"
#include "montecarlo/simulate.hpp"

namespace stepdown {

void bind_montecarlo(py::module_& module) {
    module.attr("FEWEST_PATHS") = kFewestPaths;
    module.attr("MOST_PATHS") = kMostPaths;

    py::class_<Simulation>(module, "Simulation")
        .def(py::init<bool, bool, std::uint64_t, double, std::int64_t, std::string, double,
                      double>(),
             py::kw_only(), py::arg("daily"), py::arg("sobol"), py::arg("seed"),
             py::arg("tolerance"), py::arg("paths"), py::arg("instruction_set"),
             py::arg("longest_step"), py::arg("longest_stride"));

    module.def(
        "simulate",
        [](const Problem& problem, const Simulation& settings, int threads) {
            Workers workers = interruptible_workers(threads);
            return simulate(problem, settings, workers);
        },
        py::call_guard<py::gil_scoped_release>(), py::arg("problem"), py::arg("settings"),
        py::arg("threads"));
    module.def(
        "simulate_together",
        [](const std::vector<const Problem*>& problems, bool nearby, const Simulation& settings,
           int threads) {
            Workers workers = interruptible_workers(threads);
            return simulate_together(problems, nearby, settings, workers);
        },
        py::call_guard<py::gil_scoped_release>(), py::arg("problems"), py::arg("nearby"),
        py::arg("settings"), py::arg("threads"));
}

}  // namespace stepdown
