// The contract as linear operations on layers, which serve both directions in time.
//
// Forwards, a layer is the density of live notes that have touched none of a set of barriers, and
// every barrier state follows from layers by inclusion and exclusion. Backwards, the value in a
// state is the sum of the layers whose barriers are all untouched. Between events, layers diffuse
// independently and vanish at their barriers.
#pragma once

#include <array>
#include <cstdint>
#include <limits>
#include <vector>

#include "contract/timeline.hpp"

namespace stepdown {

inline constexpr int kMostGridAssets = 3;

struct Layer {
    std::uint32_t barriers = 0;  // as bits
    bool owed = false;           // weighted by the coupons that memory owes
    int last_day = 0;

    bool operator==(const Layer&) const = default;
};

// Every asset's performance lies in its range. Regions are intersected as boxes, before a grid
// smooths them: multiplying two smoothed steps at one level would lose an order of accuracy.
struct Box {
    static constexpr double kNone = std::numeric_limits<double>::infinity();

    std::array<double, kMostGridAssets> low{0, 0, 0};
    std::array<double, kMostGridAssets> high{kNone, kNone, kNone};

    bool operator==(const Box&) const = default;
};

// Forwards, the part of layer `from` in the box, times `factor`, goes to `to`.
struct Transfer {
    enum class Kind : std::uint8_t { layer, cash, performance, outcome };

    int from = 0;
    Box box;
    double factor = 0;
    Kind kind = Kind::layer;
    int to = 0;  // a layer, or a slot of Outcomes

    bool operator==(const Transfer&) const = default;
};

class Layers {
public:
    explicit Layers(const Timeline& timeline);

    [[nodiscard]] const std::vector<Layer>& all() const { return layers_; }
    // Where that day's closes leave the layer's barriers untouched.
    [[nodiscard]] Box survival(const Layer& layer, int day) const;
    // Includes that day's closes. What no transfer carries on leaves the layers.
    [[nodiscard]] std::vector<Transfer> transfers(int event) const;

    [[nodiscard]] const Timeline& timeline() const { return timeline_; }
    // Leaves out barriers that a tighter one implies.
    [[nodiscard]] std::uint32_t reduced(std::uint32_t barriers) const;
    [[nodiscard]] int find(std::uint32_t barriers, bool owed) const;

private:
    [[nodiscard]] bool covers(int a, int b) const;

    const Timeline& timeline_;
    std::vector<int> last_use_;  // [barrier]
    std::vector<Layer> layers_;
};

}  // namespace stepdown
