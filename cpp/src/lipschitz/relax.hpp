// Bertsekas's epsilon-relaxation with scaling: the coordinate-wise part of the solver.
#pragma once

#include "lipschitz/network.hpp"

namespace steadfit::detail {

/// Moves one node at a time to near the optimum, then removes the slack that this needs: on return
/// the levels obey the limits, and most of the flow lies on edges that are stretched exactly.
///
/// Plain clipping stalls where tight edges chain nodes together. Here a node may overshoot by
/// epsilon and hand its force on to the neighbour that holds it back, which then moves in turn.
void relax(Network& network, const LatticeProblem& problem, Pace& pace);

}  // namespace steadfit::detail
