// The grid of bandwidths over the cells of several features, and the weight of each bandwidth by
// place.
#pragma once

#include <functional>
#include <vector>

#include "robust/smooth/local_fit.hpp"
#include "robust/smooth/mixture.hpp"
#include "robust/smooth/smoother.hpp"

namespace steadfit::detail {

/// The bandwidths that have weight somewhere.
struct CellMixture {
  struct WeightedBandwidth {
    int number;
    Smoothing smoothing;
    /// For each node at or above the bandwidth's cut, the mean over its trusted rows.
    std::vector<PerDegree> weights;
  };

  std::vector<WeightedBandwidth> widths;  ///< from the widest

  /// The bandwidth's weights at a node, which may lie below its cut.
  static const PerDegree& weights_at(const CellTree& tree, const WeightedBandwidth& width,
                                     NodeId id);
};

/// Which bandwidths to try. Bandwidth 0 is the whole data set, and each holds half of the one
/// before.
struct BandwidthRange {
  int first = 0;
  int at_least = 0;  ///< go on to this one
  bool open = true;  ///< and then for as long as it pays
};

/// The share of the labels' variance that is noise of this standard deviation.
double noise_share(const Summaries& summaries, double noise);

class CellBandwidths {
 public:
  /// `ridge` is the noise's share of the labels' variance.
  CellBandwidths(const CellTree& tree, const Basis& basis, const SmoothingOptions& options,
                 double ridge)
      : tree_(tree), basis_(basis), options_(options), ridge_(ridge) {}

  Smoothing smoothing_at(int width) const;
  /// The narrowest bandwidth that has enough rows and cells, if `trusted` of the weight is.
  int narrowest(double trusted) const;

  /// The fit's summaries, and the same over the noise's variance.
  struct Sums {
    const Summaries &plain, &scaled;
  };
  /// Tries the bandwidths of `range`, up to `last`. sums_for(bandwidth) reach down to that
  /// bandwidth's cut, and hold until its next call.
  CellMixture climb(BandwidthRange range, int last, const std::function<Sums(int)>& sums_for,
                    Workers& workers) const;

 private:
  BandwidthLosses losses(int width, const Summaries& summaries, const Summaries& scaled,
                         Workers& workers) const;
  /// `widths` are the losses of those from `first` on.
  CellMixture mix(int first, std::vector<BandwidthLosses> widths, const Summaries& summaries,
                  Workers& workers) const;
  /// What those bandwidths explain between them, in nats, up to a constant; more is better.
  double evidence(const std::vector<BandwidthLosses>& widths, const Summaries& summaries,
                  Workers& workers) const;
  double split_cost() const;

  const CellTree& tree_;
  const Basis& basis_;
  SmoothingOptions options_;
  double ridge_;
};

}  // namespace steadfit::detail
