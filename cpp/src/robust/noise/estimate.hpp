// Fits the noise model to the residuals of the rows.
#pragma once

#include <cmath>
#include <optional>
#include <vector>

#include "robust/noise/noise_model.hpp"
#include "robust/noise/row_states.hpp"

namespace steadfit::detail {

struct NoiseOptions {
  std::optional<double> threshold;   ///< Huber's, if the user gave one; infinite to trust every row
  double guarded_share = 0;          ///< as in Guarded
  std::vector<Profile> phases = {};  ///< the knots of a profile for each season
  /// Of a table, whose noise is often skewed: a row counts in full for longer, to give the mean.
  bool lenient = false;

  bool trusts_all() const { return threshold == HUGE_VAL; }
};

/// The model, in the form in which it applies to the rows that it was fitted to.
struct NoiseEstimate {
  Hierarchy groups;                    ///< whose leaves are the places
  std::vector<double> noises = {};     ///< per node
  std::vector<Profile> profiles = {};  ///< those that are not flat
  Buffer<float> factors = {};          ///< their product at each row; empty if there is none
  /// A row's variance is inversely proportional to its weight. Residuals are then kept as those of
  /// unit weight.
  bool precisions = false;

  /// Fits the sizes anew, starting from the earlier ones if there are any.
  void refit(const Rows& rows, RowStates& states, const NoiseOptions& options, Workers& workers);

  /// Per node, with the mean factor of its rows.
  std::vector<double> mean_noises() const;
  /// The mean noise that `share` of the rows fall short of.
  double typical(const Rows& rows, double share = 0.5) const;
};

}  // namespace steadfit::detail
