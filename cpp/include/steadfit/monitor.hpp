// Judging the readings of one series as they arrive.
#pragma once

#include <cstddef>
#include <iosfwd>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/storable.hpp"

namespace steadfit {

/// Members without a comment are as in RobustOptions.
struct MonitorOptions {
  /// The rows that it learns from, at least 16. They bound its memory.
  std::size_t history = 1000;
  Bound valid = {};
  double tolerance = 0;
  Bound bound = {};
  std::optional<std::vector<double>> period = {};
  /// A new level is real after so many rows: 150 if empty, and a double is a share of `history`. A
  /// stuck run stays flagged beyond it.
  std::variant<std::monostate, int, double> max_patch = {};
  std::optional<double> max_patch_length = {};
  std::vector<std::pair<double, double>> clock_changes = {};
};

/// An entry per reading.
struct Verdicts {
  std::vector<bool> outliers;
  /// The distance from what was expected, in standard deviations. NaN for a missing label, and
  /// until there are rows enough to judge.
  std::vector<double> scores;
  /// The label or, if that is missing or an outlier, what was expected; NaN before any is trusted.
  std::vector<double> repaired;
};

/// A verdict uses only earlier rows, is final, and does not depend on how the rows are batched.
/// Copies are independent. One thread at a time may update a monitor.
class Monitor {
 public:
  /// Throws std::invalid_argument on a bad option.
  explicit Monitor(const MonitorOptions& options = {});
  Monitor(const Monitor& other);
  Monitor& operator=(const Monitor& other);
  ~Monitor();

  /// `x` is finite and never falls. NaN and infinity in `y` mean a missing label. A call that
  /// throws changes nothing.
  Verdicts update(VectorView x, VectorView y, const Execution& execution = {});

  /// These three are as an estimator's.
  void save(std::ostream& out, const Execution& execution = {}) const;
  static Monitor load(std::istream& in, const Execution& execution = {});
  std::vector<Feature> features() const;

 private:
  friend struct detail::Access;
  struct Model;
  std::unique_ptr<Model> model_;
};

}  // namespace steadfit
