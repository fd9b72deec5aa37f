// Judges the rows of a fit by the noise model, and gives them their next weights.
#pragma once

#include <optional>
#include <vector>

#include "robust/noise/estimate.hpp"
#include "robust/noise/weights.hpp"

namespace steadfit::detail {

/// What turns a cutoff into the rule for a row.
struct Weighting {
  std::optional<double> threshold;  ///< as in NoiseOptions
  double step = 0;                  ///< as in Rows
  double fades_at = 1;              ///< as in a WeightRule
  double per_scale = kHuberScore;

  WeightRule rule(double cutoff) const;
};

class Judge {
 public:
  /// The arguments must outlive it.
  Judge(const Rows& rows, const NoiseEstimate& noise, const NoiseOptions& options,
        Workers& workers);

  /// Fits the cutoffs to new residuals, and stores new verdicts and weights. Banned rows stay
  /// banned. Returns the weight of the rows whose verdict changed.
  double reweigh(RowStates& states);

  /// Each row's score, at its place among `size` input rows. Only those of rows that are not
  /// trusted exceed the model's cutoff.
  std::vector<double> scores(const RowStates& states, std::size_t size) const;
  /// Without its places. It has a row's floor only where a trusted row needed it.
  NoiseModel model(const RowStates& states) const;
  const Weighting& weighting() const { return weighting_; }

 private:
  template <class Body>
  void for_batches(const RowStates& states, const Body& body) const;
  void fit_cutoffs(const RowStates& states);
  std::size_t first_leaf(std::size_t part) const {
    return part * noise_.groups.leaves.size() / parts_;
  }
  double cutoff() const;
  std::vector<double> noise_quantiles(const RowStates& states) const;

  const Rows& rows_;
  const NoiseEstimate& noise_;
  Workers& workers_;
  Weighting weighting_;
  double total_;
  std::size_t parts_;  ///< runs of places, each with one cutoff
  std::vector<double> cutoffs_;
};

}  // namespace steadfit::detail
