// Groups the distrusted rows of one series into events.
#pragma once

#include <vector>

#include "runtime/workers.hpp"
#include "steadfit/series.hpp"

namespace steadfit::detail {

/// `x` and `y` are the rows that the model was fitted to, and the events name places among them.
std::vector<Fault> list_faults(const RobustRegressor& regressor, VectorView x, VectorView y,
                               Workers& workers);

/// Stable.
void sort_by_start(std::vector<Fault>& faults, VectorView x);

}  // namespace steadfit::detail
