#include "robust/model/curve.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "robust/data/rows.hpp"
#include "runtime/columns.hpp"

namespace steadfit::detail {
namespace {

// A chord counts as a slope if it spans the box in at most this many.
constexpr double kKnotsForChord = 16 * kOffTies;

Knots stored_knots(const State& state, const std::string& prefix) {
  const std::vector<double>& x = state.rising(prefix + "knots", 2);
  if (!(x.back() - x[0] < 1e100)) {
    State::damaged(prefix + "knots", "spans ", x.back() - x[0]);
  }
  const auto column = [&](const char* name, bool may_lack = false) {
    const std::vector<double> values = load_column(state, prefix + name, x.size());
    if (values.size() != x.size() && !(may_lack && values.empty()))
      State::damaged(prefix + name, "has ", values.size(), " values, not ", x.size());
    return Buffer<double>(values.begin(), values.end());
  };
  Knots knots{{x.begin(), x.end()},
              column("knot_values"),
              column("knot_slopes", true),
              column("knot_errors"),
              {}};
  for (const double error : knots.error) {
    if (error < 0) State::damaged(prefix + "knot_errors", "holds ", error);
  }
  if (state.format < 4 || !column("knot_noises", true).empty()) {
    const std::vector<double> noises = load_sizes(state, prefix + "knot_noises", x.size());
    knots.noise.assign(noises.begin(), noises.end());
  }
  return knots;
}

}  // namespace

Curve::Curve(Knots knots) : knots_(std::move(knots)) {
  const std::size_t slices = std::min(16 * knots_.x.size(), knots_.x.size() + 8192);
  slices_per_unit_ = static_cast<double>(slices) / std::max(knots_.x.back() - knots_.x[0], 1e-200);
  last_slice_ = static_cast<double>(slices);
  index_.assign(slices + 2, 0);
  for (const double x : knots_.x) ++index_[slice_of(x) + 1];
  std::partial_sum(index_.begin(), index_.end(), index_.begin());
}

Curve::Curve(const State& state, const std::string& prefix) : Curve(stored_knots(state, prefix)) {}

void Curve::save(State& state, const std::string& prefix) const {
  const auto view = [](const Buffer<double>& column) {
    return VectorView{column.data(), column.size()};
  };
  state.arrays[prefix + "knots"].assign(knots_.x.begin(), knots_.x.end());
  state.arrays[prefix + "knot_values"].assign(knots_.value.begin(), knots_.value.end());
  store_singles(state, prefix + "knot_slopes", view(knots_.slope));
  store_singles(state, prefix + "knot_errors", view(knots_.error));
  store_runs(state, prefix + "knot_noises", view(knots_.noise));
}

inline std::size_t Curve::slice_of(double x) const {
  const double slice = (x - knots_.x[0]) * slices_per_unit_;
  return static_cast<std::uint32_t>(std::min(std::max(0.0, slice), last_slice_));
}

inline std::size_t Curve::search(double x) const {
  const std::size_t slice = slice_of(x), first = index_[slice], last = index_[slice + 1];
  // Most slices hold no knot, or one.
  const double* knots = knots_.x.data();
  const std::size_t after =
      last - first > 1 || last == knots_.x.size()
          ? static_cast<std::size_t>(std::upper_bound(knots + first, knots + last, x) - knots)
          : first + static_cast<std::size_t>(knots[first] <= x);
  return std::clamp<std::size_t>(after, 1, knots_.x.size() - 1) - 1;
}

std::size_t Curve::piece_of(double x) const { return search(x); }

void Curve::values(MatrixView points, double* out, Workers& /*workers*/) const {
  // In two loops, the processor overlaps more of the queries.
  std::array<std::size_t, 64> pieces;
  for (std::size_t first = 0; first < points.rows; first += pieces.size()) {
    const std::size_t count = std::min(pieces.size(), points.rows - first);
    const double* x = points.data + first;
    for (std::size_t k = 0; k < count; ++k) pieces[k] = search(x[k]);
    for (std::size_t k = 0; k < count; ++k) {
      const Piece cubic = piece(pieces[k]);
      out[first + k] = cubic.value_at(cubic.share_of(x[k]));
    }
  }
}

double Curve::slope_in(std::size_t piece, double t) const {
  const double length = knots_.x[piece + 1] - knots_.x[piece];
  const double chord = (knots_.value[piece + 1] - knots_.value[piece]) / std::max(length, 1e-200);
  if (knots_.slope.empty()) return chord;
  if (length == 0) return knots_.slope[piece];
  return chord + (knots_.slope[piece] - chord) * (1 - t) * (1 - 3 * t) +
         (knots_.slope[piece + 1] - chord) * t * (3 * t - 2);
}

std::vector<double> Curve::gradient(const double* point, Workers& /*workers*/) const {
  const std::size_t piece = piece_of(*point);
  return {slope_in(piece, share_of(piece, *point))};
}

// Past the box, the error doubles within the length of a few pieces and keeps growing.
Uncertainty Curve::uncertainty(const double* point) const {
  const double inside = std::clamp(*point, knots_.x[0], knots_.x.back());
  const std::size_t piece = piece_of(inside);
  const double t = share_of(piece, inside);
  Uncertainty spread{between(knots_.error, piece, t),
                     knots_.noise.empty() ? 0 : between(knots_.noise, piece, t)};
  if (*point != inside) {
    const std::size_t last = knots_.x.size() - 1, few = std::min<std::size_t>(last, 4);
    const double length = *point < inside ? knots_.x[few] - inside : inside - knots_.x[last - few];
    if (length > 0) spread.error *= 1 + std::min(std::abs(*point - inside) / length, 1e30);
  }
  return spread;
}

// A cubic's slope is a parabola, which lies within its three Bernstein coefficients.
bool Curve::obeys(Bound slopes) const {
  const auto allows = [=](double rise, double length) {
    return slopes.low * length <= rise && rise <= slopes.high * length;
  };
  for (std::size_t i = 1; i < knots_.x.size(); ++i) {
    const double length = knots_.x[i] - knots_.x[i - 1],
                 rise = knots_.value[i] - knots_.value[i - 1];
    if (!allows(rise, length)) return false;
    if (knots_.slope.empty()) continue;
    const double first = knots_.slope[i - 1], last = knots_.slope[i];
    if (!allows(first, 1) || !allows(last, 1) ||
        !allows(3 * rise - (first + last) * length, length))
      return false;
  }
  return true;
}

Steepness Curve::steepness(Workers& workers) const {
  const double span = knots_.x.back() - knots_.x[0];
  const auto of_some = [&](std::size_t begin, std::size_t end) {
    double sum = 0, most = 0;
    for (std::size_t i = begin; i < end; ++i) {
      const double slope = knots_.slope.empty() ? 0 : std::abs(knots_.slope[i]),
                   length = i > 0 ? knots_.x[i] - knots_.x[i - 1] : 0;
      sum += slope;
      most = std::max(most, slope);
      // Between close knots a chord shows only how the windows shift.
      if (length * kKnotsForChord < span || length == 0) continue;
      most = std::max(most, std::abs(knots_.value[i] - knots_.value[i - 1]) / length);
    }
    return std::pair{sum, most};
  };
  double all = 0, steepest = 0;
  for (const auto& [sum, most] : workers.map_blocks(knots_.x.size(), kRowBlock, of_some))
    all += sum, steepest = std::max(steepest, most);
  return {{all / static_cast<double>(knots_.x.size())}, {steepest}};
}

}  // namespace steadfit::detail
