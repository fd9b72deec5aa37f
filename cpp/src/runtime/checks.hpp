// Argument checks. Each throws std::invalid_argument naming the argument and its value.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <ostream>
#include <stdexcept>
#include <vector>

#include "steadfit/common.hpp"

namespace steadfit::detail {

/// Rows and nodes are indexed with 32 bits.
constexpr std::size_t kMaxRows = 1'000'000'000;
constexpr std::size_t kMaxFeatures = 1000;

/// Anything that a stream prints. Hiding its type keeps the formatting code out of every caller.
struct MessagePart {
  template <class Value>
  explicit MessagePart(const Value& printed)
      : value(&printed),
        print([](std::ostream& out, const void* at) { out << *static_cast<const Value*>(at); }) {}
  explicit MessagePart(const char* text) : value(text), print(&print_text) {}

  static void print_text(std::ostream& out, const void* text);

  const void* value;
  void (*print)(std::ostream&, const void*);
};

[[noreturn]] void reject_with(std::initializer_list<MessagePart> parts);

template <class... Parts>
[[noreturn]] void reject(const Parts&... parts) {
  reject_with({MessagePart(parts)...});
}

/// The index of the first NaN or infinity, or the size if there is none.
std::size_t first_non_finite(VectorView values);

void check_finite(const char* name, VectorView values);
void check_positive(const char* name, double value);

/// Of an interval: strictly between 0 and 1.
void check_level(double level);

/// Empty, or `count` finite values, none negative and not all zero.
void check_weights(const char* name, VectorView weights, std::size_t count);

/// Non-empty, finite, within the size limits, and of matching lengths. X may be allowed NaN.
void check_samples(const Samples& samples, bool allows_nan = false);

/// Finite, with the number of features that the model was fitted on.
void check_queries(MatrixView X, std::size_t features, bool allows_nan = false);

/// One positive finite value per axis, from one value or `axes` of them. Empty stays empty.
std::vector<double> per_axis(const char* name, const std::vector<double>& values, std::size_t axes);

}  // namespace steadfit::detail
