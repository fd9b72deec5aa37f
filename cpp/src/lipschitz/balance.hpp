// The exact end of the solver: block moves along shortest paths.
#pragma once

#include <cstddef>

#include "lipschitz/network.hpp"

namespace steadfit::detail {

/// From levels that obey the limits, reaches the optimum. A node with an excess rises, together
/// with the nodes that tight edges chain to it, until one of them can absorb that excess.
///
/// Returns false if `most_searches` did not suffice. The levels obey the limits even then.
bool balance(Network& network, std::size_t most_searches, Pace& pace);

}  // namespace steadfit::detail
