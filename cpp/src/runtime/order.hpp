// Sorting by a key of doubles, in about linear time.
#pragma once

#include <cstdint>

#include "runtime/buffer.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

struct Keyed {
  double key;
  std::uint32_t place;
};

/// The finite `keys` in rising order, each with its place among them. It runs on one thread.
Buffer<Keyed> in_order(VectorView keys, Workers& workers);

}  // namespace steadfit::detail
