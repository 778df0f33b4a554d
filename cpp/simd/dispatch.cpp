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
    std::vector<const Kernels*> supported;
#ifdef STEPDOWN_HAS_128
    supported.push_back(&baseline::kKernels);
#endif
#if defined(STEPDOWN_HAS_256) || defined(STEPDOWN_HAS_512)
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
        !__builtin_cpu_supports("bmi"))
        return supported;
#endif
#ifdef STEPDOWN_HAS_256
    supported.push_back(&avx2::kKernels);
#endif
#ifdef STEPDOWN_HAS_512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl"))
        supported.push_back(&avx512::kKernels);
#endif
    return supported;
}

const Kernels& find_kernels(const std::string& name) {
    const auto supported = supported_kernels();
    if (name.empty() && !supported.empty()) return *supported.back();
    for (const Kernels* kernels : supported)
        if (name == kernels->name) return *kernels;
    throw std::invalid_argument("this processor does not support " + name);
}

}  // namespace stepdown
