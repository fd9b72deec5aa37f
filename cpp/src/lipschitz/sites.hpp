// The nodes of a graph over the training rows.
#pragma once

#include <cstddef>
#include <vector>

#include "runtime/workers.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

struct Sites {
  std::vector<double> points;  ///< row-major
  std::vector<double> weights;
};

/// The distinct points of positive weight, each with the weight of its rows, thinned evenly to at
/// most `most`. The choice ignores the labels, the order of the rows and the units of the columns.
Sites choose_sites(const Samples& samples, std::size_t most, Workers& workers);

}  // namespace steadfit::detail
