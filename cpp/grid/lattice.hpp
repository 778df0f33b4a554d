// One refinement of a GridPlan, swept forwards.
#pragma once

#include "grid/grid_plan.hpp"
#include "parallel/workers.hpp"

namespace stepdown {

class Lattice {
public:
    Lattice(const GridPlan& plan, int refinement, Workers& workers);

    // Carries the density forwards: one sweep gives the value and every probability.
    Estimate sweep_forwards();

private:
    using Weights = std::array<std::vector<double>, 2>;

    void place_spot(int layer);
    void diffuse(int layer, const Leg& leg);
    void watch(int layer, int day);
    void transfer(int event, Estimate& estimate);
    void weigh(const Box& box, int day, Weights& weights) const;
    [[nodiscard]] Matrix final_performance() const;

    const GridPlan& plan_;
    const Timeline& timeline_;
    int refinement_;
    Workers& workers_;
    Space space_;
    std::vector<std::array<Window, 2>> windows_;  // [layer], like the next two
    std::vector<Diffusion> diffusions_;
    std::vector<Matrix> fields_;
    std::vector<int> event_on_;  // [day]; -1 if none
};

}  // namespace stepdown
