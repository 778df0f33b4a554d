#include "bindings/bindings.hpp"
#include "models/gbm.hpp"

namespace stepdown {

void bind_models(py::module_& module) {
    py::class_<Gbm>(module, "Gbm")
        .def(py::init([](const Array<double>& mean, const Array<double>& vol,
                         const Array<double>& correlation) {
                 return Gbm{.mean = to_table(mean),
                            .vol = to_table(vol),
                            .correlation = to_table(correlation)};
             }),
             py::kw_only(), py::arg("mean"), py::arg("vol"), py::arg("correlation"));
}

}  // namespace stepdown
