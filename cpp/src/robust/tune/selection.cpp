#include "robust/tune/selection.hpp"

#include <array>
#include <cmath>

namespace steadfit::detail {
namespace {

// The moments' rounding, relative to the labels' variance: smaller errors cannot be told apart.
constexpr double kRounding = 1e-13;

// Exact data would lead down to single rows, so the ladder ends at these errors: 0.001% of the
// labels' spread, or 1% for degree 0.
constexpr double kGood = 1e-10;
constexpr double kGoodConstant = 1e-4;

// An error must be this much lower to win, so that rounding never chooses.
constexpr double kBetter = 1 - 1e-7;

// A window's mass over a cell's, by dimension: enough cells to shape the kernel, and tiles that
// are small beside it.
constexpr double kCellsOnLine = 6;
constexpr double kCellsOnPlane = 8;
constexpr double kCellsInSpace = 12;

// Even a global fit gets this many tiles, since the noise may vary along x.
constexpr double kFewestTiles = 11;

// The ladder ends where a window would hold fewer of the smallest cells than this.
constexpr double kFewestCells = 4;

// Leave-one-out error often undersmooths by chance. This surcharge on each degree of freedom, in
// units of the noise's variance, costs little when it would not.
constexpr double kSurcharge = 0.6;

// The most that a finer span could gain, over what is expected of it.
constexpr double kMostGain = 6;

// Above this, the leave-one-out error of one isolated row would outweigh all the others.
constexpr double kMostLeverage = 0.9;

}  // namespace

Smoothing Selector::smoothing_at(int rung, int degree) const {
  const auto axes = static_cast<double>(tree_.axes());
  const double total = tree_[0].weight;
  const double smallest_cell = 1.0001 * total / tree_.most_cells();
  if (given_.bandwidth) {
    const auto terms = static_cast<double>(summaries_.basis().terms(degree));
    const double cell_radius = 0.06 * std::min(axes, 5.0) * std::min(1.0, 2 * tree_[0].radius);
    return {{1.0001 * terms, 1}, {smallest_cell, cell_radius}, degree, ridge_};
  }
  // Rungs are at most a factor 1.4 apart in radius. The odd factor keeps a cut off the weights
  // that equal rows give to cells.
  const double mass = 1.0001 * total * std::pow(axes <= 2 ? std::sqrt(2.0) : 2, -rung);
  const double cells = axes == 1 ? kCellsOnLine : axes == 2 ? kCellsOnPlane : kCellsInSpace;
  const double cell =
      std::max(std::min(mass / cells, 1.0001 * total / kFewestTiles), smallest_cell);
  return {{mass, 0}, {cell, 0}, degree, ridge_};
}

Selector::Choice Selector::try_rung(int rung, Workers& workers) {
  const int top = given_.degree.value_or(summaries_.basis().degree());
  const int bottom = given_.degree.value_or(0);
  const Smoothing smoothing = smoothing_at(rung, top);
  if (tree_.refine(smoothing.cut, workers)) summaries_.update(workers);
  const std::vector<NodeId> cells = tree_.cells(smoothing.cut);
  std::vector<std::array<double, 3>> errors(cells.size());
  for_fits(summaries_, smoothing, cells.size(), workers, [&](std::size_t i, LocalFit& fit) {
    if (summaries_.mass(cells[i]) == 0) return;
    fit.fit(tree_.centre(cells[i]), smoothing.span);
    for (int degree = bottom; degree <= top; ++degree) {
      const LocalFit::Misfit misfit = fit.misfit(cells[i], degree);
      const double leverage = std::clamp(misfit.leverage, 0.0, kMostLeverage);
      errors[i][static_cast<std::size_t>(degree)] =
          misfit.squares / ((1 - leverage) * (1 - leverage)) * (1 + kSurcharge * leverage);
    }
  });
  Choice best{rung, bottom, HUGE_VAL};
  for (int degree = bottom; degree <= top; ++degree) {
    double sum = 0;
    for (const auto& error : errors) sum += error[static_cast<std::size_t>(degree)];
    const double error = std::max(sum / summaries_.mass(0), kRounding);
    if (error < kBetter * best.error) best = {rung, degree, error};
  }
  return best;
}

Smoothing Selector::select(double expected, Workers& workers) {
  const double total = tree_[0].weight;
  const double terms = std::min(static_cast<double>(summaries_.basis().terms()), 10.0);
  const double least_mass = std::max((2 + terms / 2) * total / summaries_.mass(0),
                                     kFewestCells * total / tree_.most_cells());
  const int start = best_.rung;
  const int patience = !started_ && tree_.axes() <= 2 ? 2 : 1;
  // The ridge follows the error, which it inflates, so the first rung is repeated until both
  // settle.
  do {
    if (started_) ridge_ = std::min(best_.error, 1.0);
    best_ = try_rung(start, workers);
    started_ = true;
  } while (best_.error < ridge_ / 4);

  const double target = (1 - expected) * best_.error;
  for (const int step : {-1, 1}) {
    int worse = 0;
    double last_error = best_.error;
    for (int rung = start + step; !given_.bandwidth && rung >= 0; rung += step) {
      const bool done = worse >= patience || (step > 0 && best_.rung < start);
      // Once a rung's variance costs more than the hidden structure could repay, finer ones lose.
      const bool may_gain =
          best_.error > target && last_error < (1 + kMostGain * expected) * best_.error;
      if (done && (step < 0 || !may_gain)) break;
      if (step > 0 && smoothing_at(rung, 0).span.mass < least_mass) break;
      if (best_.error <= (given_.degree == 0 ? kGoodConstant : kGood)) break;
      const Choice choice = try_rung(rung, workers);
      worse = choice.error < kBetter * best_.error ? 0 : worse + 1;
      last_error = choice.error;
      if (worse == 0) best_ = choice;
      ridge_ = std::min(ridge_, best_.error);
    }
  }
  ridge_ = std::min(best_.error, 1.0);
  return smoothing_at(best_.rung, best_.degree);
}

}  // namespace steadfit::detail
