#include <stdexcept>

#include "simd/kernels.hpp"

namespace stepdown {

namespace baseline {
extern const Kernels kKernels;
}
namespace avx2 {
extern const Kernels kKernels;
}
namespace avx512 {
extern const Kernels kKernels;
}

std::vector<const Kernels*> supported_kernels() {
    std::vector<const Kernels*> supported{&baseline::kKernels};
#ifdef STEPDOWN_HAS_AVX
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
        !__builtin_cpu_supports("bmi"))
        return supported;
    supported.push_back(&avx2::kKernels);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        supported.push_back(&avx512::kKernels);
#endif
    return supported;
}

const Kernels& find_kernels(const std::string& name) {
    const auto supported = supported_kernels();
    if (name.empty()) return *supported.back();
    for (const Kernels* kernels : supported)
        if (name == kernels->name) return *kernels;
    throw std::invalid_argument("this processor does not support " + name);
}

}  // namespace stepdown
