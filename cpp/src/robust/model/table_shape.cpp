#include "robust/model/table_shape.hpp"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

namespace steadfit::detail {
namespace {

std::string axis_name(std::size_t k) { return "table_axis" + std::to_string(k); }

// Each leaf is stored with the split that made it, as a byte for each field; a first leaf has -1.
void save_trees(const std::vector<Tree>& trees, State& state) {
  std::vector<double>&splits = state.arrays["tree_splits"], &values = state.arrays["tree_values"];
  for (const Tree& tree : trees) {
    values.insert(values.end(), tree.values, tree.values + tree.leaves);
    splits.push_back(-1);
    for (std::size_t k = 0; k + 1 < tree.leaves; ++k) {
      const auto [axis, leaf, last, wrap] = tree.splits[k];
      splits.push_back(((axis * 256.0 + leaf) * 256 + last) * 256 + wrap);
    }
  }
}

std::vector<Tree> load_trees(const State& state, std::size_t axes) {
  const std::vector<double>&values = moderate_array(state, "tree_values"),
        &splits = state.array("tree_splits", values.size());
  std::vector<Tree> trees;
  for (std::size_t i = 0; i < splits.size(); ++i) {
    if (splits[i] < 0) trees.emplace_back();
    if (trees.empty() || trees.back().leaves == Tree::kMostLeaves ||
        splits[i] >= std::ldexp(static_cast<double>(axes), 24))
      State::damaged("tree_splits", "is no tree at index ", i);
    Tree& tree = trees.back();
    if (splits[i] >= 0) {
      const auto word = static_cast<std::uint64_t>(splits[i]);
      const auto byte = [=](unsigned shift) { return static_cast<std::uint8_t>(word >> shift); };
      tree.splits[tree.leaves - 1] = {static_cast<std::uint16_t>(word >> 24U), byte(16), byte(8),
                                      byte(0)};
    }
    tree.values[tree.leaves++] = values[i];
  }
  return trees;
}

// The ends of a central difference. They lie within the knots, and `longest` apart at most.
Bound step_around(const std::vector<double>& knots, double x, double longest) {
  if (knots.size() < 2 || std::isnan(x)) return {0, 0};
  x = std::clamp(x, knots.front(), knots.back());
  const auto next = std::upper_bound(knots.begin() + 1, knots.end() - 1, x);
  const double half = std::min(next[0] - next[-1], longest) / 2;
  return {std::max(x - half, knots.front()), std::min(x + half, knots.back())};
}

}  // namespace

TableShape::TableShape(const State& state, std::size_t columns) {
  for (std::size_t k = 0; k < state.count("table", 2, state.arrays.size()); ++k)
    parts_.axes.push_back(TableAxis::load(state, axis_name(k), columns));
  parts_.terms = load_terms(state, "term_", {parts_.axes.begin(), parts_.axes.end() - 1});
  parts_.trees = load_trees(state, parts_.axes.size());
  parts_.noise_terms = load_terms(state, "noise_term_", parts_.axes);
  moderate_array(state, "table_noise");
  parts_.noise = state.array("table_noise", 2)[0];
  parts_.tree_variance = state.array("table_noise")[1];
}

void TableShape::save(State& state) const {
  state.arrays["table"] = {static_cast<double>(parts_.axes.size())};
  for (std::size_t k = 0; k < parts_.axes.size(); ++k) parts_.axes[k].save(state, axis_name(k));
  save_terms(parts_.terms, state, "term_");
  save_trees(parts_.trees, state);
  save_terms(parts_.noise_terms, state, "noise_term_");
  state.arrays["table_noise"] = {parts_.noise, parts_.tree_variance};
}

std::vector<Places> TableShape::places_of(MatrixView points, double* levels) const {
  std::vector<Places> places(parts_.axes.size(), Places(points.rows));
  for (std::size_t k = 0; k + 1 < places.size(); ++k) {
    const TableAxis& axis = parts_.axes[k];
    axis.place(points.data + axis.column, points.cols, 0, points.rows, places[k]);
  }
  std::fill_n(levels, points.rows, 0.0);
  for (const Term& term : parts_.terms) term.add(term.heights, 1, places, 0, points.rows, levels);
  parts_.axes.back().place(levels, 1, 0, points.rows, places.back());
  return places;
}

void TableShape::add_trees_at(const std::vector<Places>& places, double* out) const {
  std::vector<const std::uint8_t*> bins(places.size());
  for (std::size_t k = 0; k < bins.size(); ++k) bins[k] = places[k].bins.data();
  STEADFIT_PICK(add_trees)(parts_.trees.data(), parts_.trees.size(), bins.data(), 0,
                           places[0].bins.size(), out);
}

void TableShape::values(MatrixView points, double* out, Workers& /*workers*/) const {
  add_trees_at(places_of(points, out), out);
}

// The values with one column replaced. `places` end as they began, but for the level's.
std::vector<double> TableShape::values_along(std::size_t column, const std::vector<double>& x,
                                             std::vector<Places>& places,
                                             std::vector<double> levels) const {
  const auto add_own_terms = [&](double sign) {
    for (const Term& term : parts_.terms) {
      if (parts_.axes[term.first].column == column || parts_.axes[term.second].column == column)
        term.add(term.heights, sign, places, 0, x.size(), levels.data());
    }
  };
  add_own_terms(-1);
  std::vector<std::pair<std::size_t, Places>> before;
  for (std::size_t k = 0; k + 1 < places.size(); ++k) {
    if (parts_.axes[k].column != column) continue;
    before.emplace_back(k, places[k]);
    parts_.axes[k].place(x.data(), 1, 0, x.size(), places[k]);
  }
  add_own_terms(1);
  parts_.axes.back().place(levels.data(), 1, 0, x.size(), places.back());
  add_trees_at(places, levels.data());
  for (auto& [k, own] : before) places[k] = std::move(own);
  return levels;
}

void TableShape::gradients(MatrixView points, double* out, Workers& workers) const {
  std::vector<double> levels(points.rows), low(points.rows), high(points.rows);
  std::vector<Places> places = places_of(points, levels.data());
  std::fill_n(out, points.rows * points.cols, 0.0);
  for (std::size_t k = 0; k + 1 < parts_.axes.size(); ++k) {
    const TableAxis& axis = parts_.axes[k];
    if (axis.is_category || axis.period != 0) continue;
    workers.checkpoint();
    // A date's calendar follows its own axis, finest first.
    const double longest =
        parts_.axes[k + 1].period > 0 ? parts_.axes[k + 1].period / 24 : HUGE_VAL;
    for (std::size_t i = 0; i < points.rows; ++i) {
      const Bound step = step_around(axis.knots, points.row(i)[axis.column], longest);
      low[i] = step.low, high[i] = step.high;
    }
    const std::vector<double> below = values_along(axis.column, low, places, levels),
                              above = values_along(axis.column, high, places, levels);
    for (std::size_t i = 0; i < points.rows; ++i) {
      if (high[i] > low[i])
        out[i * points.cols + axis.column] =
            std::clamp((above[i] - below[i]) / (high[i] - low[i]), -1e200, 1e200);
    }
  }
}

void TableShape::uncertainties(MatrixView points, Uncertainty* out) const {
  std::vector<double> levels(points.rows), logs(points.rows),
      variances(points.rows, parts_.tree_variance);
  const std::vector<Places> places = places_of(points, levels.data());
  for (const Term& term : parts_.terms)
    term.add(term.variances, 1, places, 0, points.rows, variances.data());
  for (const Term& term : parts_.noise_terms)
    term.add(term.heights, 1, places, 0, points.rows, logs.data());
  for (std::size_t i = 0; i < points.rows; ++i) {
    const double factor = std::exp(std::clamp(logs[i], -kMostLogFactor, kMostLogFactor));
    out[i] = {std::abs(parts_.noise) * factor * std::sqrt(std::max(variances[i], 0.0)), 0, factor};
  }
}

}  // namespace steadfit::detail
