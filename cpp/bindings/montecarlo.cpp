#include "bindings/bindings.hpp"
#include "montecarlo/simulate.hpp"

namespace stepdown {

void bind_montecarlo(py::module_& module) {
    module.attr("FEWEST_PATHS") = kFewestPaths;
    module.attr("MOST_PATHS") = kMostPaths;

    module.def(
        "simulate",
        [](const Problem& problem, bool daily, bool sobol, std::uint64_t seed, double tolerance,
           std::int64_t paths, int threads, const std::string& instruction_set) {
            Workers workers = interruptible_workers(threads);
            return simulate(problem, {daily, sobol, seed, tolerance, paths, instruction_set},
                            workers);
        },
        py::call_guard<py::gil_scoped_release>(), py::arg("problem"), py::kw_only(),
        py::arg("daily"), py::arg("sobol"), py::arg("seed"), py::arg("tolerance"), py::arg("paths"),
        py::arg("threads"), py::arg("instruction_set"));
}

}  // namespace stepdown
