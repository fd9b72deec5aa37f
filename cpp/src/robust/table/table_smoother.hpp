// The Smoother of a table: terms, then boosted trees on what they leave.
#pragma once

#include <vector>

#include "robust/model/table_shape.hpp"
#include "robust/smooth/smoother.hpp"
#include "robust/table/additive.hpp"
#include "robust/table/boosting.hpp"

namespace steadfit::detail {

class TableSmoother : public Smoother {
 public:
  /// `terms` are the pilot's. A group of dropped rows that weighs up to `poison` cannot vouch for
  /// itself.
  TableSmoother(Table& table, AdditiveFit& terms, double poison, Workers& workers)
      : table_(table), terms_(terms), poison_(poison), workers_(workers) {}

  /// One: the noise's terms tell the places apart.
  Hierarchy noise_groups() const override;
  Router router(const Hierarchy& /*groups*/) const override { return {}; }
  void refit(RowStates& states, const NoiseEstimate& noise) override;
  FittedShape finish(RowStates states, const NoiseEstimate& noise,
                     const SlopeRule& slopes) override;

  /// Of the last fit, at each row, without that row.
  const Buffer<double>& held_out() const { return levels_; }

 private:
  void fit(const RowStates& states, const NoiseEstimate& noise, bool draft);
  void fit_noise(RowStates& states);
  bool is_stale(const RowStates& states) const;
  void describe(const RowStates& states, FittedShape& out) const;

  Table& table_;
  AdditiveFit& terms_;
  double poison_;
  Workers& workers_;
  int fits_ = 0;
  Buffer<Verdict> fitted_under_;  ///< of the last fit, unless that was the draft
  Buffer<double> residuals_, levels_;
  Boosted boosted_;
  std::vector<Term> noise_terms_;
};

}  // namespace steadfit::detail
