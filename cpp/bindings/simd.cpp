#include "bindings/bindings.hpp"
#include "simd/kernels.hpp"
#include "simd/lanes.hpp"

namespace stepdown {
namespace {

std::vector<std::string> instruction_sets() {
    std::vector<std::string> names;
    for (const Kernels* kernels : supported_kernels()) names.emplace_back(kernels->name);
    return names;
}

Array<std::uint32_t> apply(Function function, const Array<std::uint32_t>& bits,
                           const std::string& name) {
    const Kernels& kernels = find_kernels(name);
    std::vector<std::uint32_t> words = to_vector(bits);
    words.resize(words.size() + kLanes);
    for (py::ssize_t first = 0; first < bits.size(); first += kLanes)
        kernels.apply(function, &words[first]);
    return Array<std::uint32_t>(bits.size(), words.data());
}

Array<std::uint32_t> points(std::uint64_t seed, bool sobol, int dimensions, int size,
                            const std::string& name) {
    require(dimensions > 0 && size > 0 && size % kLanes == 0, "points come in whole batches");
    const Kernels& kernels = find_kernels(name);
    Table<std::uint32_t> table(dimensions, size);
    for (int first = 0; first < size; first += kLanes) kernels.points(seed, sobol, first, table);
    return Array<std::uint32_t>({dimensions, size}, table[0]);
}

}  // namespace

void bind_simd(py::module_& module) {
    py::enum_<Function>(module, "Function")
        .value("exp", Function::exp)
        .value("log", Function::log)
        .value("normal_cdf", Function::normal_cdf)
        .value("normal", Function::normal);
    module.def("instruction_sets", &instruction_sets);
    module.def(
        "sum_normals",
        [](int dimensions, std::uint32_t paths, const std::string& instruction_set) {
            require(dimensions > 0 && paths <= 1U << 31, "too few dimensions or too many paths");
            return find_kernels(instruction_set).normals(dimensions, paths);
        },
        py::arg("dimensions"), py::arg("paths"), py::arg("instruction_set"));
    module.def("apply", &apply, py::arg("function"), py::arg("bits"), py::arg("instruction_set"));
    module.def("points", &points, py::arg("seed"), py::arg("sobol"), py::arg("dimensions"),
               py::arg("size"), py::arg("instruction_set"));
}

}  // namespace stepdown
