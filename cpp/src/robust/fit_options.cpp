// Checks the options of the self-tuning fit, and brings them into working units.
#include <algorithm>
#include <cmath>
#include <variant>

#include "robust/fit.hpp"
#include "robust/model/terms.hpp"
#include "runtime/poison.hpp"

namespace steadfit::detail {
namespace {

void check_known_limits(const RobustOptions& options) {
  const Bound valid = options.valid, allowed = allowed_values(options);
  if (!(valid.low < valid.high))
    reject("valid must have low < high, got (", valid.low, ", ", valid.high, ")");
  if (!(allowed.low < allowed.high)) {
    reject("bound (", options.bound.low, ", ", options.bound.high, ") must overlap valid (",
           valid.low, ", ", valid.high, ")");
  }
  if (!(options.tolerance >= 0 && options.tolerance < HUGE_VAL))
    reject("tolerance must be finite and not negative, got ", options.tolerance);
}

void check_times(const RobustOptions& options, std::size_t axes) {
  if (const std::optional<double>& length = options.max_patch_length) {
    if (axes > 1) reject("a length as max_patch needs one feature, but X has ", axes);
    if (!(*length >= 0)) reject("max_patch must not be negative, got a length of ", *length);
    if (options.max_patch.index() != 0) reject("max_patch_length cannot go with max_patch");
  }
  double earliest = -HUGE_VAL;
  for (const auto& [x, shift] : options.clock_changes) {
    if (!(x - std::abs(shift) > earliest && std::abs(x) < 1e40 && std::abs(shift) <= kDay))
      reject("clock_changes must be in order, apart and of a day at most, got ", shift, " at ", x);
    earliest = x + std::abs(shift);
  }
}

void check_monotone(RobustOptions& options, std::size_t axes) {
  std::vector<int>& signs = options.monotonic_cst;
  if (!signs.empty() && signs.size() != axes)
    reject("monotonic_cst must have one value per feature (", axes, "), got ", signs.size());
  for (std::size_t k = 0; k < signs.size(); ++k) {
    if (signs[k] < -1 || signs[k] > 1) reject("monotonic_cst must hold 1, -1 or 0, got ", signs[k]);
    if (signs[k] != 0 && is_category(options, k))
      reject("monotonic_cst constrains column ", k, ", but that is a category, which has no order");
  }
  if (std::all_of(signs.begin(), signs.end(), [](int sign) { return sign == 0; })) signs.clear();
  if (!signs.empty() && options.period && !options.period->empty())
    reject("period cannot go with monotonic_cst: a season rises and falls");
}

}  // namespace

void check_robust_features(std::size_t features, const char* user) {
  if (features > kMostRobustFeatures)
    reject("X has ", features, " features; the limit for ", user, " is ", kMostRobustFeatures);
}

RobustOptions checked_robust_options(RobustOptions options, std::size_t axes, std::size_t varying) {
  const bool several = std::min(axes, varying) > 1;
  check_robust_features(axes, "RobustRegressor");
  options.bandwidth = per_axis("bandwidth", options.bandwidth, axes);
  options.lipschitz = per_axis("lipschitz", options.lipschitz, axes);
  if (options.threshold && !(*options.threshold > 0)) {
    reject("threshold must be positive, got ", *options.threshold);
  }
  if (const int* rows = std::get_if<int>(&options.max_patch); rows != nullptr && *rows < 0) {
    reject("max_patch must not be negative, got ", *rows);
  }
  const double* share = std::get_if<double>(&options.max_patch);
  if (share != nullptr && !(*share >= 0 && *share <= 1)) {
    reject("max_patch must be a whole number of rows, or a share from 0 to 1, got ", *share);
  }
  check_max_poison(options.max_poison);
  if (options.threshold == HUGE_VAL && options.max_poison.index() != 0) {
    reject("an infinite threshold trusts every row, so it cannot go with max_poison");
  }
  check_bound(options.bound);
  if (options.noise != Noise::independent && options.noise != Noise::correlated) {
    reject("noise has the unknown value ", static_cast<int>(options.noise));
  }
  if (options.noise == Noise::correlated && several) {
    reject("noise=\"correlated\" needs one feature, but X has ", axes);
  }
  if (options.period && !options.period->empty()) {
    std::vector<double>& periods = *options.period;
    if (several) reject("period needs one feature, but X has ", axes);
    for (const double period : periods) {
      if (!(period > 0 && period < HUGE_VAL))
        reject("period must be positive and finite, got ", period);
    }
    std::sort(periods.begin(), periods.end());
    periods.erase(std::unique(periods.begin(), periods.end()), periods.end());
  }
  if (options.degree && (*options.degree < 0 || *options.degree > 2)) {
    reject("degree must be 0, 1 or 2, got ", *options.degree);
  }
  if (options.extrapolate < Extrapolate::nearest || options.extrapolate > Extrapolate::forecast) {
    reject("extrapolate has the unknown value ", static_cast<int>(options.extrapolate));
  }
  if (options.extrapolate == Extrapolate::forecast && several)
    reject("extrapolate=\"forecast\" needs one feature, but X has ", axes);
  if (options.missing != Missing::raise && options.missing != Missing::keep) {
    reject("missing has the unknown value ", static_cast<int>(options.missing));
  }
  for (const std::size_t column : options.categorical_features) {
    if (column >= axes)
      reject("categorical_features has ", column, ", but X has ", axes, " features");
  }
  if (!options.date_origins.empty() && options.date_origins.size() != axes) {
    reject("date_origins must have one entry per feature (", axes, "), got ",
           options.date_origins.size());
  }
  for (const std::optional<double>& origin : options.date_origins) {
    if (origin && !(std::abs(*origin) < 1e40)) reject("date_origins has ", *origin);
  }
  check_known_limits(options);
  check_monotone(options, axes);
  check_times(options, several ? axes : 1);
  return options;
}

Bound allowed_values(const RobustOptions& options) {
  return {std::max(options.bound.low, options.valid.low),
          std::min(options.bound.high, options.valid.high)};
}

double poisoned_share(const RobustOptions& options, const Rows& rows) {
  if (options.max_poison.index() == 0) return 0;
  const double total = rows.weight_between(0, rows.count),
               share = poison_share(options.max_poison, total * rows.weight_unit);
  const double lightest =
      rows.weight.empty() ? 1 : *std::min_element(rows.weight.data(), &rows.weight[0] + rows.count);
  return kOffTies * share * total < std::min(lightest, 1.0) ? 0 : share;
}

// A patch of exactly the given size must not be lost to rounding.
std::optional<double> working_max_patch(const RobustOptions& options, const Rows& rows) {
  if (options.max_patch_length) return (1 + 1e-9) * rows.weight_between(0, rows.count);
  if (const int* count = std::get_if<int>(&options.max_patch))
    return (1 + 1e-9) * *count / rows.weight_unit;
  if (const double* share = std::get_if<double>(&options.max_patch))
    return (1 + 1e-9) * *share * rows.weight_between(0, rows.count);
  return {};
}

std::optional<double> working_threshold(const RobustOptions& options, const Rows& rows) {
  if (!options.threshold || options.threshold == HUGE_VAL) return options.threshold;
  return rows.labels.length_to_working(*options.threshold);
}

}  // namespace steadfit::detail
