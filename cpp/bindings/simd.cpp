#include "bindings/bindings.hpp"
#include "simd/kernels.hpp"
#include "simd/lanes.hpp"
#include "spline/tensor.hpp"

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

// `b` and `c` are [batch][row][column].
template <class Real>
Array<Real> product(const Array<Real>& a, const Array<Real>& b, const Array<Real>& c, Real keep,
                    const std::string& name) {
    require(a.ndim() == 2 && b.ndim() == 3 && c.ndim() == 3 && b.shape(0) == c.shape(0) &&
                a.shape(0) == c.shape(1) && a.shape(1) == b.shape(1) && b.shape(2) == c.shape(2),
            "the shapes do not fit");
    Array<Real> result({c.shape(0), c.shape(1), c.shape(2)}, c.data());
    const auto size = [&](const Array<Real>& of, int axis) {
        return static_cast<int>(of.shape(axis));
    };
    find_kernels(name).multiply(Product<Real>{a.data(), b.data(), result.mutable_data(), size(a, 0),
                                              size(a, 1), size(b, 2), size(b, 0), keep});
    return result;
}

// Applies matrices along each axis of a cube, or with size 0 runs the peak. Returns the operations.
double exercise_products(int size, const std::string& name) {
    constexpr std::int64_t kMultiplyAdds = 300'000'000;
    require(size >= 0 && size <= 128, "the size is out of range");
    const Kernels& kernels = find_kernels(name);
    if (size == 0) return kernels.multiply_adds(kMultiplyAdds) > 0 ? 2.0 * kMultiplyAdds : 0;
    std::array<AxisMatrix<float>, 3> matrices;
    for (int i = 0; i < 3; ++i) matrices[i].assign(Matrix(size, size, 1), i, 3, false);
    Tensor<float> in;
    Tensor<float> out;
    in.reshape({size, size, size});
    std::int64_t done = 0;
    for (; done < kMultiplyAdds; done += std::int64_t{3} * size * count(in.cells))
        for (const AxisMatrix<float>& each : matrices) each.apply(kernels.multiply, in, out);
    return 2 * static_cast<double>(done);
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
    module.def("exercise_products", &exercise_products);
    module.def("product_of_floats", &product<float>);
    module.def("product_of_doubles", &product<double>);
    module.def("apply", &apply, py::arg("function"), py::arg("bits"), py::arg("instruction_set"));
    module.def("points", &points, py::arg("seed"), py::arg("sobol"), py::arg("dimensions"),
               py::arg("size"), py::arg("instruction_set"));
}

}  // namespace stepdown
