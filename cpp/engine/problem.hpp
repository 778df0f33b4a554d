// What every engine takes, and what it gives back.
#pragma once

#include <cstdint>
#include <vector>

#include "contract/timeline.hpp"
#include "engine/model.hpp"

namespace stepdown {

struct Problem {
    Timeline timeline;
    Model model;
    // [event], from its payment date. With a short rate, a path's discount is this times
    // exp(-integral of the rate's excess over its mean - payment_exposure * that excess).
    std::vector<double> discount;
    std::vector<double> payment_exposure;

    void check() const {
        timeline.check();
        require(model.has_shape(count(timeline.times), timeline.assets) &&
                    discount.size() == timeline.events.size() &&
                    payment_exposure.size() == timeline.events.size(),
                "the model does not fit the timeline");
    }
};

// Value and error are fractions of face.
struct Estimate {
    double value = 0;
    double error = 0;
    std::vector<double> outcomes;  // see Outcomes
    std::int64_t paths = 0;
};

}  // namespace stepdown
