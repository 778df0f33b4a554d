#include "bindings/bindings.hpp"
#include "grid/solve.hpp"

namespace stepdown {

void bind_grid(py::module_& module) {
    py::enum_<GridScheme>(module, "GridScheme")
        .value("crank_nicolson", GridScheme::crank_nicolson)
        .value("implicit", GridScheme::fully_implicit)
        .value("explicit", GridScheme::fully_explicit)
        .value("tree", GridScheme::tree);

    py::class_<GridEstimate, Estimate>(module, "GridEstimate")
        .def_readonly("refinement", &GridEstimate::refinement)
        .def_readonly("nodes", &GridEstimate::nodes)
        .def_readonly("raw", &GridEstimate::raw);

    module.def(
        "solve",
        [](const Problem& problem, GridScheme scheme, double tolerance, double most_work,
           int threads) {
            Workers workers = interruptible_workers(threads);
            return solve(problem, scheme, tolerance, most_work, workers);
        },
        py::call_guard<py::gil_scoped_release>(), py::arg("problem"), py::kw_only(),
        py::arg("scheme"), py::arg("tolerance"), py::arg("most_work"), py::arg("threads"));
}

}  // namespace stepdown
