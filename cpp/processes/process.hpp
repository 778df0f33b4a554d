// Every process that an asset may follow. Each is a struct of parameters with
//
//   kNeeds                          what a path of it needs
//   Plan plan(time steps)           tables that all paths share
//   bool has_shape(days)            whether it fits the timeline
//
// and, for the path loop, functions on its Plan and on the path's rows of state:
//
//   diffuse(plan, step, rows)       one time step
//   start(plan, words, rows)        optional; rows start at zero
//   jump(plan, end, key, rows, stride)   optional; adds the jumps before that time
#pragma once

#include "processes/heston.hpp"
#include "processes/local_vol.hpp"
#include "processes/lognormal.hpp"
#include "processes/merton.hpp"

namespace stepdown {

using Processes = OneOf<Lognormal, LocalVol, Heston, Merton>;
using Process = Processes::Parameters;

}  // namespace stepdown
