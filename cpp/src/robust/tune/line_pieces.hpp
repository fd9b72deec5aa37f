// Fits a long stretch piece by piece, so that each ladder stays in the cache.
#pragma once

#include <vector>

#include "robust/tune/line_ladder.hpp"

namespace steadfit::detail {

/// Runs body(i) for each of some stretches. Threads share a long one, and take short ones whole.
template <class SitesOf, class Body>
void for_stretches(std::size_t count, const SitesOf& sites_of, Workers& workers, const Body& body) {
  std::vector<std::size_t> short_ones;
  for (std::size_t i = 0; i < count; ++i) {
    if (sites_of(i).size() > kRowBlock) {
      body(i);
    } else {
      short_ones.push_back(i);
    }
  }
  workers.for_each(short_ones.size(), [&](std::size_t i, std::size_t) { body(short_ones[i]); });
}

/// The knots of a LineLadder. The stretch is cut only where the curve takes narrow windows, so
/// none that matters would have reached across.
Buffer<LineKnot> knots_by_pieces(const Series& series, Stretch stretch,
                                 const SmoothingOptions& options, double least_sites,
                                 double persistence, Workers& workers);

}  // namespace steadfit::detail
