// Fits a table's terms by backfitting, as in Hastie and Tibshirani's additive models. Each term has
// a Gaussian prior whose variance follows MacKay's update of the marginal likelihood, as in Wood's
// mgcv. All the lines are solved together, since it is they that correlate most.
#pragma once

#include <utility>
#include <vector>

#include "robust/table/cell_sums.hpp"

namespace steadfit::detail {

class AdditiveFit {
 public:
  /// Of the first `axes` axes, on the first `count` rows.
  AdditiveFit(const Table& table, std::size_t axes, std::size_t count, Workers& workers);

  /// Goes on from the last fit, for at most so many sweeps over the terms. With none, only the
  /// lines move.
  void fit(const double* labels, const double* weights, int sweeps);
  /// Adds the pairs that a score test finds in what the last fit left, under the same weights.
  void add_pairs();

  /// Newton's step for a greater set of rows, of which these are a sample. `sums` has, for each
  /// term in turn, the cell_sums of their weights and then of their residuals.
  void correct(const double* sums, Workers& workers);

  /// The main effect of each axis, then the pairs. Those of the labels obey the table's signs.
  std::vector<Term> terms() const;
  /// At each row. The variances are under unit noise.
  Buffer<double> fitted() const { return sum_of(terms_); }  ///< whatever the signs
  Buffer<double> sum_of(const std::vector<Term>& terms) const;
  Buffer<double> variances() const;
  /// The degrees of freedom of an axis's main effect.
  double freedom(std::size_t axis) const;

 private:
  /// Coefficients with Gaussian priors.
  struct Ridge {
    std::vector<double> gram = {}, coefficients = {};
    std::vector<double> inverse = {};  ///< the inverse_factor of the Gram matrix plus the penalties
  };
  /// What a term has besides its lines. A category has no basis: its cells are its coefficients.
  struct Block : Ridge {
    Functions basis = {};
    double prior = 0, freedom = 0;
    /// In a correction: what the rows beyond the sample add to the cells' residuals and weights.
    std::vector<double> further_pulls = {}, further_masses = {};
  };

  std::vector<double> step(Ridge& ridge, const std::vector<double>& pulls,
                           const std::vector<double>& penalties) const;
  std::vector<double> pulls_on(std::size_t k, const WeightedRows& rows) const;
  double sweep(const WeightedRows& rows);
  bool is_category(std::size_t k) const { return k < axes_ && table_->axes[k].is_category; }
  double update_lines(const WeightedRows& rows);
  double update_block(std::size_t k, const WeightedRows& rows);
  double update_levels(std::size_t k, const WeightedRows& rows);
  void move(std::size_t k, const std::vector<double>& change, const WeightedRows& rows);
  double next_prior(double squares, double freedom) const;

  const Table* table_;
  std::size_t axes_, count_;
  Workers* workers_;
  std::vector<AxisBases> bases_;
  std::vector<Term> terms_;
  std::vector<Block> blocks_;  ///< per term
  /// Each with its axis. The first is the constant.
  std::vector<std::pair<std::size_t, std::vector<double>>> lines_;
  Ridge line_fit_;
  std::vector<double> line_priors_, line_freedoms_;
  Buffer<double> residuals_, weights_;  ///< of the last fit
  double noise_ = 0, total_ = 0;        ///< a variance, and the rows' weight
};

}  // namespace steadfit::detail
