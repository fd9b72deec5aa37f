// Weighted means over the cycles and the phases of a season's nodes.
#pragma once

#include "runtime/buffer.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// Per node: a sum of weights times values, and that of the weights.
struct Weighted {
  Buffer<double> sums, weights;
};

/// For each node, those of its phase in every other cycle. Each cycle counts `memory` times the
/// next nearer one. Amid a long gap, all count alike.
Weighted from_other_cycles(const Weighted& own, std::size_t phases, double memory,
                           Workers& workers);

/// The means, by a triangular kernel that reaches twice `width` nodes. Its residuals are smoothed
/// and added back, so that peaks keep their height.
Buffer<double> smooth_phases(Weighted nodes, std::size_t width, Workers& workers);

/// Draws lines across the values that have no weight.
void fill_unknown(double* values, const double* weights, std::size_t count);

}  // namespace steadfit::detail
