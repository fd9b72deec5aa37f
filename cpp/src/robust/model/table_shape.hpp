// The fitted function of a table: terms, plus trees on the axes and on the terms' sum.
#pragma once

#include <vector>

#include "robust/model/shape.hpp"
#include "robust/model/terms.hpp"
#include "robust/model/trees.hpp"

namespace steadfit::detail {

/// The logarithm of the noise's factor is held within this of 0.
constexpr double kMostLogFactor = 4;

struct TableParts {
  /// The last is the level: the sum of the terms.
  std::vector<TableAxis> axes;
  std::vector<Term> terms;
  std::vector<Tree> trees;
  std::vector<Term> noise_terms;  ///< add up to the logarithm of the noise's factor
  double noise = 0;               ///< where that factor is 1
  double tree_variance = 0;       ///< under unit noise
};

/// It holds the points to the box itself, but for a date's place in the calendar.
class TableShape : public Shape {
 public:
  explicit TableShape(TableParts parts) : parts_(std::move(parts)) {}
  /// Throws std::invalid_argument if the state is damaged.
  TableShape(const State& state, std::size_t columns);
  void save(State& state) const override;
  static bool is_in(const State& state) { return state.arrays.count("table") != 0; }

  void values(MatrixView points, double* out, Workers& workers) const override;
  /// Central differences over the distance between the knots around each point.
  void gradients(MatrixView points, double* out, Workers& workers) const override;
  void uncertainties(MatrixView points, Uncertainty* out) const override;
  std::size_t least_batch() const override { return 256; }

  const TableParts& parts() const { return parts_; }
  /// Along every axis; `levels` gets the sum of the terms.
  std::vector<Places> places_of(MatrixView points, double* levels) const;

 private:
  void add_trees_at(const std::vector<Places>& places, double* out) const;
  std::vector<double> values_along(std::size_t column, const std::vector<double>& x,
                                   std::vector<Places>& places, std::vector<double> levels) const;

  TableParts parts_;
};

}  // namespace steadfit::detail
