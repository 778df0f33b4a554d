#include "random/directions.hpp"

#include <bit>

namespace stepdown {
namespace {

constexpr std::uint16_t kJoeKuo[] = {
#include "random/joe_kuo.inc"
};

constexpr std::uint32_t reversed(std::uint32_t word) {
    std::uint32_t result = 0;
    for (int bit = 0; bit < 32; ++bit) result |= ((word >> bit) & 1U) << (31 - bit);
    return result;
}

SobolDirections expand() noexcept {
    SobolDirections table{};
    auto& v = table.by_bit;
    for (int bit = 0; bit < 32; ++bit) v[bit][0] = 1U << bit;
    const std::uint16_t* next = kJoeKuo;
    for (int d = 1; d < kSobolDimensions; ++d) {
        const std::uint32_t polynomial = *next++;
        const int degree = 31 - std::countl_zero(polynomial);
        for (int bit = 0; bit < degree; ++bit)
            v[bit][d] = reversed(std::uint32_t{*next++} << (31 - bit));
        for (int bit = degree; bit < 32; ++bit) {
            v[bit][d] = v[bit - degree][d] << degree;
            for (int back = 1; back <= degree; ++back)
                if (((polynomial >> (degree - back)) & 1U) != 0) v[bit][d] ^= v[bit - back][d];
        }
    }
    for (auto& directions : v)
        for (int d = kNestedDimensions; d < kSobolDimensions; ++d)
            directions[d] = reversed(directions[d]);
    for (int d = 0; d < kSobolDimensions; ++d)
        for (unsigned lane = 1; lane < kLanes; ++lane)
            table.first_batch[d][lane] =
                table.first_batch[d][lane & (lane - 1)] ^ v[std::countr_zero(lane)][d];
    return table;
}

// Built on load rather than on first use, when a fork could catch its lock held.
const SobolDirections kDirections = expand();

}  // namespace

const SobolDirections& sobol_directions() { return kDirections; }

}  // namespace stepdown
