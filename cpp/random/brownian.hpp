#pragma once

#include "random/bridge.hpp"
#include "random/normal.hpp"

namespace stepdown::STEPDOWN_ISA {

// Independent Brownian motions at the nodes of a BridgePlan.
class Brownian {
public:
    explicit Brownian(const BridgePlan& plan)
        : plan_(plan),
          value_(plan.nodes, plan.factors, 0.0F),
          component_(plan.loading.columns(), 0.0F) {}

    void build(const Words* skeleton_words, const Words* fill_words) {
        const int components = plan_.loading.columns();
        for (int f = 0; f < plan_.factors; ++f) {
            for (int c = 0; c < components; ++c) {
                const int coordinate = plan_.coordinate[f][c];
                component_[c] = coordinate < 0 ? 0.0F : normal(skeleton_words[coordinate]);
            }
            // Two dates at a time, so that one sum works while the other waits.
            for (int s = 0; s < count(plan_.skeleton); s += 2) {
                const int other = std::min(s + 1, count(plan_.skeleton) - 1);
                const float* first_loading = plan_.loading[s];
                const float* second_loading = plan_.loading[other];
                Floats first = 0.0F;
                Floats second = 0.0F;
                for (int c = 0; c < components; ++c) {
                    first = fma(first_loading[c], component_[c], first);
                    second = fma(second_loading[c], component_[c], second);
                }
                value_[plan_.skeleton[s]][f] = first;
                value_[plan_.skeleton[other]][f] = second;
            }
        }
        for (const auto& fill : plan_.fills)
            for (int f = 0; f < plan_.factors; ++f)
                value_[fill.node][f] = fma(fill.deviation, normal(*fill_words++),
                                           fma(fill.left_weight, value_[fill.left][f],
                                               fill.right_weight * value_[fill.right][f]));
    }

    // One value for each factor.
    const Floats* operator[](int node) const { return value_[node]; }

private:
    const BridgePlan& plan_;
    Table<Floats> value_;
    std::vector<Floats> component_;
};

}  // namespace stepdown::STEPDOWN_ISA
