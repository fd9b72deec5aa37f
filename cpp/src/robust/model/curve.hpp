// The fitted function of one feature: cubic pieces between knots.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "robust/model/shape.hpp"
#include "runtime/buffer.hpp"

namespace steadfit::detail {

/// A column per quantity. The first and last knots are the ends of the box; two at one x are the
/// sides of a break.
struct Knots {
  Buffer<double> x, value;
  Buffer<double> slope;  ///< empty if the pieces are straight
  Buffer<double> error;
  Buffer<double> noise;  ///< as in an Uncertainty; empty if it is 0
};

class Curve : public LocalShape {
 public:
  explicit Curve(Knots knots);
  /// Throws std::invalid_argument if the state is damaged.
  explicit Curve(const State& state, const std::string& prefix = "");
  void save(State& state) const override { save(state, ""); }
  void save(State& state, const std::string& prefix) const;
  static bool is_in(const State& state) { return state.arrays.count("knots") != 0; }

  void values(MatrixView points, double* out, Workers& workers) const override;
  std::vector<double> gradient(const double* point, Workers& workers) const override;
  Uncertainty uncertainty(const double* point) const override;

  const Knots& knots() const { return knots_; }
  Steepness steepness(Workers& workers) const;
  /// Whether its slope lies within these everywhere.
  bool obeys(Bound slopes) const;

  /// The piece that holds `x`, named by its first knot. A break belongs to the piece after it.
  std::size_t piece_of(double x) const;
  /// The same, for an `x` that is likely to lie in or just after the piece `guess`.
  std::size_t piece_of(double x, std::size_t guess) const {
    if (guess + 2 >= knots_.x.size() || x < knots_.x[guess] || x >= knots_.x[guess + 2]) {
      return piece_of(x);
    }
    return x < knots_.x[guess + 1] ? guess : guess + 1;
  }
  /// One piece, to be asked several times.
  struct Piece {
    double start, end, value, rise;
    double leaving, arriving;  ///< the rise that each end's slope implies, less the true one

    /// How far through it `x` lies.
    double share_of(double x) const { return end > start ? (x - start) / (end - start) : 0; }
    double value_at(double t) const {
      return value + t * (rise + (1 - t) * ((1 - t) * leaving - t * arriving));
    }
  };
  Piece piece(std::size_t i) const {
    Piece out{
        knots_.x[i], knots_.x[i + 1], knots_.value[i], knots_.value[i + 1] - knots_.value[i], 0, 0};
    if (knots_.slope.empty()) return out;
    out.leaving = knots_.slope[i] * (out.end - out.start) - out.rise;
    out.arriving = knots_.slope[i + 1] * (out.end - out.start) - out.rise;
    return out;
  }
  double share_of(std::size_t i, double x) const { return piece(i).share_of(x); }
  double value_in(std::size_t i, double t) const { return piece(i).value_at(t); }
  double slope_in(std::size_t piece, double t) const;
  static double between(const Buffer<double>& column, std::size_t piece, double t) {
    return column[piece] + t * (column[piece + 1] - column[piece]);
  }

 private:
  std::size_t slice_of(double x) const;
  std::size_t search(double x) const;

  Knots knots_;
  /// For equal slices of the box, how many knots lie in earlier ones.
  Buffer<std::uint32_t> index_;
  double slices_per_unit_ = 0, last_slice_ = 0;
};

}  // namespace steadfit::detail
