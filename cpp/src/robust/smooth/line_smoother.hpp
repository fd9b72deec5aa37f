// The Smoother of one feature.
#pragma once

#include "robust/data/layout.hpp"
#include "robust/smooth/series_fit.hpp"

namespace steadfit::detail {

class LineSmoother : public Smoother {
 public:
  /// `trusted` has the sites that the pilot trusts, and `guarded_share` is as in Guarded.
  LineSmoother(const Line& line, Series trusted, SeriesPlan plan, double guarded_share,
               Workers& workers);

  Hierarchy noise_groups() const override;
  Router router(const Hierarchy& groups) const override {
    return router_of(line_.rows, nullptr, groups);
  }
  void refit(RowStates& states, const NoiseEstimate& noise) override;
  FittedShape finish(RowStates states, const NoiseEstimate& noise,
                     const SlopeRule& slopes) override;
  void describe_constants(FittedShape& fitted) override;

 protected:
  Line line_;
  Series series_;  ///< that the last fit was fitted to
  SeriesPlan plan_;
  Workers& workers_;

 private:
  void take_series(const Buffer<double>& weights, const NoiseEstimate& noise);
  void take_residuals(const BridgedCurve& fit, RowStates& states) const;

  double finest_, guarded_;  ///< the least radii, in sites, that the labels and the guard allow
  double narrowest_ = 0;     ///< in the last fit
};

}  // namespace steadfit::detail
