// Follows a level through the cells in which it is not the only one. A patch that is thinner than a
// cell, as a survey's track is, shows as an area only here and there; its layer is the whole of it.
#pragma once

#include <cstdint>
#include <vector>

#include "robust/screen/relief.hpp"

namespace steadfit::detail {

struct Layer {
  Group cells;  ///< those that it starts from, and then those that it goes through
  Group held;   ///< of the latter, those in which it has the majority
  std::vector<std::uint32_t> rows;  ///< outside those that it starts from
  double weight = 0;                ///< of those rows
};

/// A row belongs to one layer at most, so all the layers together take linear time.
class Layers {
 public:
  Layers(const CellScreen& screen, const Relief& relief)
      : screen_(screen), relief_(relief), taken_(screen.rows.count) {}

  /// The level of the cells is `height` above the ground, or below it if that is negative.
  Layer follow(const Group& from, double height);

 private:
  const CellScreen& screen_;
  const Relief& relief_;
  std::vector<char> taken_;  ///< per row
};

}  // namespace steadfit::detail
