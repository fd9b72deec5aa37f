#include "runtime/checks.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <sstream>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "steadfit relies on NaN and infinity: compile its sources with -fno-fast-math"
#endif

namespace steadfit::detail {
namespace {

// These read the bits. Where std::isfinite is not inlined, the linker may substitute the copy of
// a program built with -ffast-math, which is always true.
constexpr std::uint64_t kInfinityBits = 0x7FF0'0000'0000'0000;

std::uint64_t magnitude_bits(double value) {
  std::uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof bits);
  return bits << 1U >> 1U;
}

bool is_finite(double value) { return magnitude_bits(value) < kInfinityBits; }

const char* describe(double non_finite) {
  return magnitude_bits(non_finite) > kInfinityBits ? "NaN" : "infinity";
}

void check_pointer(const char* name, VectorView values) {
  if (values.data == nullptr && values.size > 0) {
    reject(name, " is a null pointer with ", values.size, " values");
  }
}

void check_matrix(MatrixView X, bool allows_nan) {
  if (X.rows > kMaxRows) reject("X has ", X.rows, " rows; the limit is ", kMaxRows);
  if (X.cols == 0) reject("X must have at least one feature, got 0");
  if (X.cols > kMaxFeatures) reject("X has ", X.cols, " features; the limit is ", kMaxFeatures);
  check_pointer("X", {X.data, X.rows * X.cols});
  std::size_t at = first_non_finite({X.data, X.rows * X.cols});
  while (allows_nan && at < X.rows * X.cols && !std::isinf(X.data[at])) ++at;
  if (at < X.rows * X.cols) {
    reject("X contains ", describe(X.data[at]), " at row ", at / X.cols, ", column ", at % X.cols);
  }
}

}  // namespace

void MessagePart::print_text(std::ostream& out, const void* text) {
  out << static_cast<const char*>(text);
}

void reject_with(std::initializer_list<MessagePart> parts) {
  std::ostringstream message;
  for (const MessagePart& part : parts) part.print(message, part.value);
  throw std::invalid_argument(message.str());
}

std::size_t first_non_finite(VectorView values) {
  // A block is first tested as a whole, which vectorises. Only an exponent of all ones carries
  // over.
  constexpr std::size_t kBlock = 256;
  constexpr std::uint64_t kExponentUnit = std::uint64_t{1} << 52U;
  std::size_t begin = 0;
  for (; begin + kBlock <= values.size; begin += kBlock) {
    std::uint64_t carries = 0;
    for (std::size_t i = begin; i < begin + kBlock; ++i)
      carries |= magnitude_bits(values[i]) + kExponentUnit;
    if (carries >> 63U != 0) break;
  }
  const double* found = std::find_if_not(values.data + begin, values.data + values.size, is_finite);
  return static_cast<std::size_t>(found - values.data);
}

void check_finite(const char* name, VectorView values) {
  check_pointer(name, values);
  const std::size_t at = first_non_finite(values);
  if (at < values.size) reject(name, " contains ", describe(values[at]), " at index ", at);
}

void check_positive(const char* name, double value) {
  if (!(value > 0 && is_finite(value))) {
    reject(name, " must be positive and finite, got ", value);
  }
}

void check_level(double level) {
  if (!(level > 0 && level < 1)) reject("level must lie strictly between 0 and 1, got ", level);
}

void check_weights(const char* name, VectorView weights, std::size_t count) {
  if (weights.size == 0) return;
  if (weights.size != count) reject(name, " must have ", count, " values, got ", weights.size);
  check_finite(name, weights);
  bool any = false;
  for (std::size_t i = 0; i < count; ++i) {
    if (weights[i] < 0) reject(name, " must not be negative, got ", weights[i], " at index ", i);
    any = any || weights[i] > 0;
  }
  if (!any) reject(name, " must have a positive value, but every weight is zero");
}

void check_samples(const Samples& samples, bool allows_nan) {
  if (samples.X.rows == 0) reject("X must have at least one row, got 0");
  check_matrix(samples.X, allows_nan);
  if (samples.y.size != samples.X.rows) {
    reject("y must have one value per row of X (", samples.X.rows, "), got ", samples.y.size);
  }
  check_finite("y", samples.y);
  check_weights("sample_weight", samples.sample_weight, samples.X.rows);
}

void check_queries(MatrixView X, std::size_t features, bool allows_nan) {
  if (X.cols != features) {
    reject("X has ", X.cols, " features, but the model was fitted on ", features);
  }
  check_matrix(X, allows_nan);
}

std::vector<double> per_axis(const char* name, const std::vector<double>& values,
                             std::size_t axes) {
  if (values.size() > 1 && values.size() != axes) {
    reject(name, " must have one value or one per axis (", axes, "), got ", values.size());
  }
  for (const double value : values) check_positive(name, value);
  return values.size() == 1 ? std::vector<double>(axes, values[0]) : values;
}

}  // namespace steadfit::detail
