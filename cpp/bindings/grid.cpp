#include <memory>

#include "bindings/bindings.hpp"
#include "grid/solve.hpp"

namespace stepdown {
namespace {

py::tuple slices(const Problem& problem, int refinement, const std::vector<int>& days,
                 double most_values) {
    auto result = std::make_unique<Slices>();
    {
        const py::gil_scoped_release released;
        Workers workers = interruptible_workers(1);
        *result = solve_everywhere(problem, refinement, days, most_values, workers);
    }
    py::list layers;
    for (int l = 0; l < count(result->layers); ++l) {
        py::list windows;
        for (const Window& window : result->windows[l])
            windows.append(py::make_tuple(window.first - 1, window.last));
        layers.append(py::make_tuple(result->layers[l].barriers, result->layers[l].owed, windows));
    }
    const Slices& kept = *result;
    const py::capsule owner(result.release(),
                            [](void* held) { delete static_cast<Slices*>(held); });
    return py::make_tuple(kept.nodes, layers,
                          Array<double>(std::ssize(kept.values), kept.values.data(), owner));
}

}  // namespace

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
    module.def("slices", &slices, py::arg("problem"), py::kw_only(), py::arg("refinement"),
               py::arg("days"), py::arg("most_values"));
}

}  // namespace stepdown
