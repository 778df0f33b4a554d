// The coarsest lattice for a problem. Refinement n divides its spacing by n, and its time steps by
// n (Crank-Nicolson) or n squared (the others), so that every error falls as n squared.
#pragma once

#include "engine/problem.hpp"
#include "grid/diffusion.hpp"
#include "grid/layers.hpp"

namespace stepdown {

// A stretch of time over which a layer only diffuses.
struct Leg {
    int first_day = 0;
    int last_day = 0;
    Move move;
    int steps = 0;
    int damped = 0;  // steps
};

struct GridPlan {
    GridPlan(const Problem& source, GridScheme how);

    const Problem& problem;
    GridScheme scheme;
    Layers layers;
    std::vector<std::vector<Transfer>> transfers;  // [event]
    std::vector<AxisShape> shapes;                 // [asset]
    std::vector<std::vector<Leg>> legs;            // [layer]
    std::array<double, 2> close_margin{};  // how far past a barrier a path can come back from
    std::array<int, 2> most_escrow_day{};

    [[nodiscard]] std::array<Axis, 2> axes(int refinement) const;
    [[nodiscard]] Window window(const Layer& layer, int asset, const Axis& axis) const;
    [[nodiscard]] int steps(const Leg& leg, int refinement) const;
    // Nodes times steps.
    [[nodiscard]] double work(int refinement) const;
};

}  // namespace stepdown
