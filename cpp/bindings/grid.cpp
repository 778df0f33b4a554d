#include <memory>

#include "bindings/bindings.hpp"
#include "grid/interpolate.hpp"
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

using NodeRange = std::pair<int, int>;

// `values` is [layer][node], `weights` [point][layer] and `points` [point][asset].
Array<double> read_layers(const Array<double>& values, const std::array<Array<double>, 2>& nodes,
                          const std::vector<std::array<NodeRange, 2>>& windows,
                          const Array<double>& weights, const Array<double>& points) {
    const Matrix weight = to_table(weights);
    const Matrix at = to_table(points);
    const py::ssize_t area = nodes[0].size() * nodes[1].size();
    require(weight.has_shape(at.rows(), count(windows)) && values.size() == area * count(windows) &&
                (at.columns() == 1 || at.columns() == 2),
            "the layers do not fit the points");
    Matrix readings(at.rows(), kDerivatives);
    for (int p = 0; p < at.rows(); ++p)
        for (int l = 0; l < count(windows); ++l) {
            if (weight[p][l] == 0) continue;
            std::array<Stencil, 2> stencils;
            for (int i = 0; i < at.columns(); ++i) {
                const int last = static_cast<int>(nodes[i].size()) - 1;
                stencils[i] = Stencil(std::span(nodes[i].data(), last + 1),
                                      std::max(windows[l][i].first - 1, 0),
                                      std::min(windows[l][i].second, last), at[p][i]);
            }
            add_reading(values.data() + l * area, static_cast<int>(nodes[0].size()), stencils[0],
                        stencils[1], weight[p][l], readings[p]);
        }
    return Array<double>({at.rows(), kDerivatives}, readings[0]);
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
    module.def("read_layers", &read_layers);
    module.def("slices", &slices, py::arg("problem"), py::kw_only(), py::arg("refinement"),
               py::arg("days"), py::arg("most_values"));
}

}  // namespace stepdown
