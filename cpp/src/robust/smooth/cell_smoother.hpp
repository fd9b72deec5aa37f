// The Smoother of several features.
#pragma once

#include <memory>
#include <vector>

#include "robust/data/layout.hpp"
#include "robust/smooth/cell_bandwidths.hpp"

namespace steadfit::detail {

class CellSmoother : public Smoother {
 public:
  /// It deepens the layout's tree as far as its windows need.
  CellSmoother(Layout& layout, const SmoothingOptions& options, Workers& workers);

  Hierarchy noise_groups() const override { return hierarchy_of(tree_, tree_.usual_cut()); }
  Router router(const Hierarchy& groups) const override { return router_of(rows_, &tree_, groups); }
  void refit(RowStates& states, const NoiseEstimate& noise) override;
  FittedShape finish(RowStates states, const NoiseEstimate& noise,
                     const SlopeRule& slopes) override;
  void describe_constants(FittedShape& fitted) override;

 private:
  void choose(const SmoothingOptions& options, BandwidthRange range, RowStates& states);
  void summarize(Cut cut, RowStates& states);
  BandwidthRange last_range() const;

  Rows& rows_;
  CellTree& tree_;
  SmoothingOptions options_;
  Workers& workers_;
  Basis basis_;
  std::vector<double> noise_;                      ///< per node
  std::unique_ptr<Summaries> summaries_, scaled_;  ///< the latter over the noise's variance
  CellMixture mixture_;
  RowStates last_;  ///< once it is finished
};

}  // namespace steadfit::detail
