#include "robust/model/wide_shape.hpp"

#include <cmath>
#include <utility>

#include "robust/model/legacy.hpp"
#include "robust/model/tiled_shape.hpp"

namespace steadfit::detail {

double SparsePolynomial::at(const double* point) const {
  double sum = 0;
  for (std::size_t t = 0; t < terms.size(); ++t) {
    double product = coefficients[t];
    for (const std::uint32_t k : terms[t]) {
      if (k == kNone) break;
      const double value = (point[k] - centre[k]) * scale[k];
      product *= terms[t][1] == kNone ? value : clamped(value);
    }
    sum += product;
  }
  return sum;
}

void SparsePolynomial::add_gradient(const double* point, double* slopes) const {
  const auto value = [&](std::uint32_t k) {
    return k == kNone ? 1 : (point[k] - centre[k]) * scale[k];
  };
  for (std::size_t t = 0; t < terms.size(); ++t) {
    const Term& term = terms[t];
    for (std::size_t i = 0; i < 3 && term[i] != kNone; ++i) {
      if (term[1] != kNone && std::abs(value(term[i])) > kReach) continue;
      slopes[term[i]] += coefficients[t] * scale[term[i]] * clamped(value(term[(i + 1) % 3])) *
                         clamped(value(term[(i + 2) % 3]));
    }
  }
}

WideShape::WideShape(const State& state, const Box& box, Workers& workers)
    : polynomial_{state.array("wide_centre", box.axes()),
                  state.array("wide_scale", box.axes()),
                  {},
                  state.array("wide_coefficients")},
      range_(stored_range(state, "wide_range")),
      error_share_(state.positive("wide_error", 1)[0]) {
  const auto axis_in = [&](const char* name, double value) {
    if (!(value >= 0 && value < static_cast<double>(box.axes())))
      State::damaged(name, "holds ", value);
    return static_cast<std::uint32_t>(value);
  };
  polynomial_.terms.resize(polynomial_.coefficients.size());
  const std::vector<double>& factors = state.array("wide_terms", 3 * polynomial_.terms.size());
  for (std::size_t i = 0; i < factors.size(); ++i)
    polynomial_.terms[i / 3][i % 3] =
        factors[i] == -1 ? SparsePolynomial::kNone : axis_in("wide_terms", factors[i]);
  Box part;
  for (const double value : state.array("wide_curved")) {
    curved_.push_back(axis_in("wide_curved", value));
    part.low.push_back(box.low[curved_.back()]);
    part.high.push_back(box.high[curved_.back()]);
  }
  if (curved_.empty() || curved_.size() > box.axes())
    State::damaged("wide_curved", "has ", curved_.size(), " values");
  surface_ = std::make_unique<TiledShape>(state, std::move(part), workers);
}

void WideShape::save(State& state) const {
  surface_->save(state);
  save_range(range_, "wide_range", state);
  std::vector<double>& factors = state.arrays["wide_terms"];
  for (const SparsePolynomial::Term& term : polynomial_.terms) {
    for (const std::uint32_t axis : term)
      factors.push_back(axis == SparsePolynomial::kNone ? -1.0 : axis);
  }
  state.arrays["wide_curved"].assign(curved_.begin(), curved_.end());
  state.arrays.insert({{"wide_centre", polynomial_.centre},
                       {"wide_scale", polynomial_.scale},
                       {"wide_coefficients", polynomial_.coefficients},

                       {"wide_error", {error_share_}}});
}

std::vector<double> WideShape::curved_part(MatrixView points) const {
  std::vector<double> part;
  part.reserve(points.rows * curved_.size());
  for (std::size_t i = 0; i < points.rows; ++i) {
    for (const std::size_t axis : curved_) part.push_back(points.row(i)[axis]);
  }
  return part;
}

void WideShape::values(MatrixView points, double* out, Workers& workers) const {
  const std::vector<double> part = curved_part(points);
  surface_->values({part.data(), points.rows, curved_.size()}, out, workers);
  for (std::size_t i = 0; i < points.rows; ++i)
    out[i] = std::clamp(out[i] + polynomial_.at(points.row(i)), range_.low, range_.high);
}

std::vector<double> WideShape::gradient(const double* point, Workers& workers) const {
  std::vector<double> slopes(polynomial_.centre.size());
  double value = 0;
  values({point, 1, slopes.size()}, &value, workers);
  if (value == range_.low || value == range_.high) return slopes;
  const std::vector<double> some =
      surface_->gradient(curved_part({point, 1, slopes.size()}).data(), workers);
  for (std::size_t k = 0; k < curved_.size(); ++k) slopes[curved_[k]] = some[k];
  polynomial_.add_gradient(point, slopes.data());
  return slopes;
}

Uncertainty WideShape::uncertainty(const double* point) const {
  const auto [error, noise, factor] =
      surface_->uncertainty(curved_part({point, 1, polynomial_.centre.size()}).data());
  return {std::hypot(error, noise * std::sqrt(error_share_)), noise};
}

}  // namespace steadfit::detail
