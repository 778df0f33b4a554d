#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>

#include "contract/timeline.hpp"
#include "parallel/workers.hpp"

namespace stepdown {

namespace py = pybind11;

void bind_contract(py::module_& module);
void bind_grid(py::module_& module);
void bind_models(py::module_& module);
void bind_montecarlo(py::module_& module);
void bind_simd(py::module_& module);
void bind_spline(py::module_& module);
void bind_workers(py::module_& module);

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <class T>
std::vector<T> to_vector(const Array<T>& array) {
    return {array.data(), array.data() + array.size()};
}

template <class T>
Table<T> to_table(const Array<T>& array) {
    require(array.ndim() == 2, "expected a matrix");
    Table<T> table(static_cast<int>(array.shape(0)), static_cast<int>(array.shape(1)));
    std::copy_n(array.data(), array.size(), table[0]);
    return table;
}

// For work done with the GIL released: it is taken back now and then to notice Ctrl-C, or a
// StopSignal that the calling thread listens to.
Workers interruptible_workers(int threads);

}  // namespace stepdown
