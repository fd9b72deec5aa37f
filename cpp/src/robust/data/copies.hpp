// How much weight makes one independent observation.
#pragma once

#include <vector>

#include "robust/data/cell_tree.hpp"

namespace steadfit::detail {

/// With fewer sites than this, their repeats are all the evidence there is, and they do count.
constexpr double kFewSites = 10;

/// The weights of the sites: the sets of rows that share an x.
class SiteTally {
 public:
  void add(double weight, bool one_label);
  void operator+=(const SiteTally& other);

  std::size_t sites() const { return sites_; }
  /// The typical weight of one observation among these rows.
  double observation_weight(const Rows& rows) const;

 private:
  /// Of sites with one label: the weight of each, and of all those in a run of equal ones.
  std::vector<double> each_, all_;
  double mixed_ = 0;
  std::size_t sites_ = 0;
};

/// Copies of a row say nothing about its noise, and would make any interpolating fit look exact.
/// So this divides the weights by the typical weight of one observation. Weights of any common
/// scale, and a data set stacked on itself, then give the fit of the plain rows.
void count_in_observations(Rows& rows, CellTree& tree, Workers& workers);

}  // namespace steadfit::detail
