// The ladder of spans over the cells of several features, and the weight of each rung by place.
#pragma once

#include <functional>
#include <vector>

#include "robust/smooth/local_fit.hpp"
#include "robust/tune/mixture.hpp"
#include "robust/tune/smoothing.hpp"

namespace steadfit::detail {

/// The rungs that have weight somewhere.
struct CellMixture {
  struct WeightedRung {
    int number;
    Smoothing smoothing;
    /// For each node at or above the rung's cut, the mean over its trusted rows.
    std::vector<PerDegree> weights;
  };

  std::vector<WeightedRung> rungs;  ///< from the widest
  double error = 0;  ///< the best rung's cross-validated mean square, in variances of the noise

  /// The rung's weights at a node, which may lie below its cut.
  static const PerDegree& weights_at(const CellTree& tree, const WeightedRung& rung, NodeId id);
};

/// Which rungs to try. Rung 0 is the whole data set, and each holds half of the one before.
struct RungRange {
  int first = 0;
  int at_least = 0;  ///< go on to this one
  bool open = true;  ///< and then for as long as it pays
};

/// The share of the labels' variance that is noise of this standard deviation.
double noise_share(const Summaries& summaries, double noise);

class CellLadder {
 public:
  /// `ridge` is the noise's share of the labels' variance.
  CellLadder(const CellTree& tree, const Basis& basis, const SmoothingOptions& options,
             double ridge)
      : tree_(tree), basis_(basis), options_(options), ridge_(ridge) {}

  Smoothing smoothing_at(int rung) const;
  /// The narrowest rung that has enough rows and cells, if `trusted` of the weight is.
  int last_rung(double trusted) const;

  /// The fit's summaries, and the same over the noise's variance.
  struct Sums {
    const Summaries &plain, &scaled;
  };
  /// Tries the rungs of `range`, up to `last`. sums_for(rung) reach down to that rung's cut, and
  /// hold until its next call.
  CellMixture climb(RungRange range, int last, const std::function<Sums(int)>& sums_for,
                    Workers& workers) const;

 private:
  RungLosses losses(int rung, const Summaries& summaries, const Summaries& scaled,
                    Workers& workers) const;
  /// `rungs` are the losses of those from `first` on.
  CellMixture mix(int first, std::vector<RungLosses> rungs, const Summaries& summaries,
                  Workers& workers) const;
  /// What those rungs explain between them, in nats, up to a constant; more is better.
  double evidence(const std::vector<RungLosses>& rungs, const Summaries& summaries,
                  Workers& workers) const;
  double split_cost() const;

  const CellTree& tree_;
  const Basis& basis_;
  SmoothingOptions options_;
  double ridge_;
};

}  // namespace steadfit::detail
