#include "robust/model/seasonal_curve.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "local/options.hpp"
#include "robust/data/rows.hpp"
#include "robust/model/legacy.hpp"

namespace steadfit::detail {
namespace {

std::string season_name(std::size_t k) { return "season" + std::to_string(k) + "_"; }

Decomposition stored_sum(const State& state) {
  Seasons seasons;
  for (std::size_t k = 0; k < state.count("seasons", 0, state.arrays.size()); ++k)
    seasons.push_back(Season::load(state, season_name(k)));
  const double share = state.scalar("season_error");
  if (share < 0) State::damaged("season_error", "is ", share);
  return {std::make_shared<Curve>(state), std::make_shared<Seasons>(std::move(seasons)),
          stored_range(state, "season_range"), share};
}

}  // namespace

Uncertainty Decomposition::uncertainty(double x) const {
  const auto [error, noise, factor] = trend->uncertainty(&x);
  return {std::hypot(error, noise * std::sqrt(error_share)), noise};
}

SeasonalCurve::SeasonalCurve(Decomposition sum, std::shared_ptr<const Curve> shown)
    : sum_(std::move(sum)), shown_(std::move(shown)) {}

SeasonalCurve::SeasonalCurve(const State& state)
    : SeasonalCurve(stored_sum(state), state.arrays.count("shown_knots") != 0
                                           ? std::make_shared<Curve>(state, "shown_")
                                           : nullptr) {}

void SeasonalCurve::save(State& state) const {
  sum_.trend->save(state);
  const Seasons& seasons = *sum_.seasons;
  for (std::size_t k = 0; k < seasons.size(); ++k) seasons[k].save(state, season_name(k));
  state.arrays.insert({{"seasons", {static_cast<double>(seasons.size())}},

                       {"season_error", {sum_.error_share}}});
  save_range(sum_.range, "season_range", state);
  if (shown_) shown_->save(state, "shown_");
}

// One that only rounding takes outside counts as inside.
double SeasonalCurve::nearest(double x) const {
  const double edge = std::clamp(x, sum_.trend->knots().x[0], sum_.trend->knots().x.back());
  return std::abs(x - edge) > rounding_near(edge) ? edge : x;
}

// Outside the box it is the sum, whatever is shown inside.
void SeasonalCurve::values(MatrixView points, double* out, Workers& workers) const {
  (shown_ ? shown_ : sum_.trend)->values(points, out, workers);
  for (std::size_t i = 0; i < points.rows; ++i) {
    const double x = points.data[i], edge = nearest(x);
    if (edge != x) {
      sum_.trend->values({&edge, 1, 1}, &out[i], workers);
    } else if (shown_) {
      continue;
    }
    out[i] = clip(out[i] + sum_at(*sum_.seasons, x, edge), sum_.range);
  }
}

std::vector<double> SeasonalCurve::gradient(const double* point, Workers& workers) const {
  if (const double edge = nearest(*point); edge != *point) {
    double slope = 0;
    for (const Season& season : *sum_.seasons) slope += season.carried(*point, edge).second;
    return {slope};
  }
  if (shown_) return shown_->gradient(point, workers);
  double value = 0;
  values({point, 1, 1}, &value, workers);
  if (value == sum_.range.low || value == sum_.range.high) return {0};
  return {sum_.trend->gradient(point, workers)[0] + slope_at(*sum_.seasons, *point)};
}

Uncertainty SeasonalCurve::uncertainty(const double* point) const {
  return shown_ ? shown_->uncertainty(point) : sum_.uncertainty(*point);
}

std::shared_ptr<const Shape> SeasonalCurve::part(Part which) const {
  if (which == Part::trend) return sum_.seasons->empty() && shown_ ? shown_ : sum_.trend;
  return std::make_shared<SeasonalCurve>(sum_, nullptr);
}

}  // namespace steadfit::detail
