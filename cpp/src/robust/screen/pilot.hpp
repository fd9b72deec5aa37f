// The pilot estimate: in each small cell, the band that holds its main cluster of labels.
#pragma once

#include <cmath>
#include <vector>

#include "robust/cells/cell_graph.hpp"

namespace steadfit::detail {

struct Band {
  double level = 0;   ///< the cluster's mean
  double spread = 0;  ///< its standard deviation, slope included, or its neighbours' if larger
  double low = 0, high = 0;  ///< its extreme labels
  double weight = 0;
  double median = 0;  ///< of the cell; always one of its labels
  bool flat = false;  ///< most of the cell has exactly that label

  bool holds(double y) const { return low <= y && y <= high; }
};

struct Pilot {
  CellGraph graph;
  std::vector<Band> bands;  ///< one per cell
  double resolution = 0;    ///< the step of labels that lie on a lattice, such as integers, or 0
};

/// The usual cells of the pilot, which are also those of the noise estimate.
Cut pilot_cut(const CellTree& tree);

Pilot run_pilot(const Rows& rows, CellTree& tree, Workers& workers);

}  // namespace steadfit::detail
