#include "bindings/bindings.hpp"

PYBIND11_MODULE(_core, module) {
    module.doc() = "Stepdown's private C++ core.";
    stepdown::bind_workers(module);
    stepdown::bind_contract(module);
    stepdown::bind_models(module);
    stepdown::bind_montecarlo(module);
    stepdown::bind_grid(module);
    stepdown::bind_spline(module);
    stepdown::bind_simd(module);
}
