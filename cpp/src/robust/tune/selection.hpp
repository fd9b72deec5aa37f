// Chooses the span and the degree by cross-validation on the trusted rows.
#pragma once

#include <optional>

#include "robust/smooth/local_fit.hpp"

namespace steadfit::detail {

/// What the user fixed.
struct Given {
  bool bandwidth = false;  ///< if so, it is the working unit
  std::optional<int> degree;
};

/// Walks a ladder of spans, from the whole data set down, and deepens the tree as it goes.
class Selector {
 public:
  Selector(CellTree& tree, Summaries& summaries, Given given)
      : tree_(tree), summaries_(summaries), given_(given) {}

  /// The first call starts at the top of the ladder, and later ones at the last choice. It stops
  /// soon after the error turns up, but not before the error has fallen by the share `expected`.
  Smoothing select(double expected, Workers& workers);

  void fix_degree(int degree) { given_.degree = degree; }

  /// The cross-validated mean squared error of the last choice.
  double error() const { return best_.error; }

 private:
  struct Choice {
    int rung = 0;
    int degree = 0;
    double error = 0;
  };

  Smoothing smoothing_at(int rung, int degree) const;
  Choice try_rung(int rung, Workers& workers);

  CellTree& tree_;
  Summaries& summaries_;
  Given given_;
  double ridge_ = 1;
  bool started_ = false;
  Choice best_;
};

}  // namespace steadfit::detail
