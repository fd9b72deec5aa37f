// Saving and loading, which every estimator has. docs/storage.md describes the format.
#pragma once

#include <iosfwd>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "steadfit/common.hpp"

namespace steadfit {

/// What a column of X held when Python fitted the model. The order is part of the stored format.
enum class FeatureKind {
  numbers,
  durations,    ///< in seconds
  dates,        ///< in seconds since 1970-01-01 on the wall clock
  zoned_dates,  ///< in seconds since 1970-01-01 UTC
  text,         ///< the index of a level; any other number is one that was never seen
};

/// A column of X. Queries give its value less `origin`.
struct Feature {
  std::optional<std::string> name = {};  ///< UTF-8
  FeatureKind kind = FeatureKind::numbers;
  double origin = 0;
  std::vector<std::string> levels = {};  ///< of text, in UTF-8
};

namespace detail {

struct Access;
struct Description;

/// The members that estimators inherit. The name of this class is private.
template <class Estimator>
class Storable {
 public:
  /// Writes the model to a binary stream and flushes it. Throws std::ios_base::failure if the
  /// stream does not take it all.
  void save(std::ostream& out, const Execution& execution = {}) const;

  /// Reads one model from a binary stream, and nothing beyond it. Throws std::invalid_argument if
  /// it is truncated, damaged, of a newer format or of another estimator.
  static Estimator load(std::istream& in, const Execution& execution = {});

  /// One per column of X. A model that was fitted in C++ has unnamed numbers with origin 0.
  std::vector<Feature> features() const;

 private:
  friend Estimator;
  Storable() = default;

  std::shared_ptr<const Description> description_;
};

}  // namespace detail
}  // namespace steadfit
