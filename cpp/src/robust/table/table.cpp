#include "robust/table/table.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <unordered_map>

#include "robust/data/columns.hpp"
#include "robust/data/copies.hpp"
#include "robust/data/ties.hpp"
#include "robust/statistics/quantile.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

// Enough rows to place knots and edges, and to tell the labels' units.
constexpr std::size_t kRowsForKnots = 1 << 14;
// A level with fewer observations gets no bin of its own, since its key tells too much of each.
constexpr double kRowsInBin = 16;
constexpr double kYear = 365.2425 * kDay;

// Distinct values in order, each with its weight.
using Tally = std::vector<std::pair<double, double>>;

Tally tally_of(Tally all) {
  std::sort(all.begin(), all.end());
  Tally distinct;
  for (const auto& [value, weight] : all) {
    if (distinct.empty() || distinct.back().first != value) distinct.emplace_back(value, 0);
    distinct.back().second += weight;
  }
  return distinct;
}

// Of a sample, and the two ends.
Tally tally_numbers(const TableAxis& axis, const Buffer<double>& x, const Rows& rows) {
  Tally all;
  for (std::size_t k = 0; k < std::min(rows.count, kRowsForKnots); ++k) {
    const std::size_t i = sampled(k, kRowsForKnots, rows.count);
    if (!std::isnan(x[i])) all.emplace_back(axis.value_of(x[i]), rows.weight_of(i));
  }
  Bound ends{HUGE_VAL, -HUGE_VAL};
  for (const double value : x) ends = hull(ends, {axis.value_of(value), axis.value_of(value)});
  if (ends.low <= ends.high) all.insert(all.end(), {{ends.low, 0}, {ends.high, 0}});
  return tally_of(std::move(all));
}

// Knots are even on a scale between the values, their ranks and the ranks of the rows. So they
// resolve a long tail, a crowded core, and what lies beside a common value.
void choose_knots(TableAxis& axis, const Tally& tally, bool any_missing) {
  const auto count = static_cast<double>(tally.size());
  const double steps = axis.period == kDay
                           ? 24
                           : std::floor(std::max(2.0 * std::pow(count, 0.25), 12.0)),
               bins = std::clamp(std::floor(count / 8), 64.0, double{TableAxis::kMostBins});
  double total = 0, below = 0, last_step = -1, last_bin = 0;
  for (const auto& entry : tally) total += entry.second;
  for (std::size_t k = 0; k < tally.size(); ++k) {
    const auto [value, weight] = tally[k];
    const double rank = (below + weight / 2) / (total + 1e-300),
                 order = static_cast<double>(k) / count,
                 far = (value - tally[0].first) / (tally.back().first - tally[0].first + 1e-300);
    const double step = std::floor(kOffTies * steps * (rank + order + far) / 3),
                 bin = std::floor(bins / kOffTies * (rank + order) / 2);
    if (count <= steps + 1 || step > last_step || k + 1 == tally.size())
      axis.knots.push_back(value);
    // Not quite midway, or a hair in x would decide the side of a query that is.
    if (k > 0 && (count <= bins || bin > last_bin))
      axis.edges.push_back(value - 0.495 * (value - tally[k - 1].first));
    if (!any_missing && 2 * below < total / kOffTies)
      axis.missing_bin = static_cast<double>(axis.edges.size() + 1);
    below += weight, last_step = step, last_bin = bin;
  }
}

// The heaviest levels. Where most rows have one to themselves they are mere names, and get none.
void choose_levels(TableAxis& axis, const Buffer<double>& x, const Rows& rows) {
  struct Level {
    double weight, label;
    bool varies;
  };
  std::unordered_map<double, Level> levels;
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (std::isnan(x[i])) continue;
    Level& level =
        levels.try_emplace(axis.value_of(x[i]), Level{0, rows.y[i], false}).first->second;
    level = {level.weight + rows.weight_of(i), level.label,
             level.varies || level.label != rows.y[i]};
  }
  const auto lone = static_cast<std::size_t>(
      std::count_if(levels.begin(), levels.end(), [](auto& each) { return !each.second.varies; }));
  Tally kept;
  for (const auto& [value, level] : levels) {
    if (level.varies || 2 * lone <= rows.count) kept.emplace_back(-level.weight, value);
  }
  std::sort(kept.begin(), kept.end());
  kept.resize(std::min(kept.size(), TableAxis::kMostLevels));
  for (const auto& entry : kept) axis.knots.push_back(entry.second);
  std::sort(axis.knots.begin(), axis.knots.end());
}

void describe(TableAxis& axis, const Buffer<double>& x, const Rows& rows) {
  if (axis.is_category) return choose_levels(axis, x, rows);
  choose_knots(axis, tally_numbers(axis, x, rows),
               std::any_of(x.begin(), x.end(), [](double value) { return std::isnan(value); }));
}

// A number's unit is a power of two, which loses no digit. Returns the column's range.
Bound scale_column(std::size_t k, bool is_category, bool is_date, Rows& rows, Workers& workers) {
  Buffer<double>& x = rows.x[k];
  Bound range{HUGE_VAL, -HUGE_VAL};
  for (const double value : x) range = hull(range, {value, value});
  if (range.low > range.high) range = {0, 0};
  const double size = std::max({-range.low, range.high, 1e-300}),
               unit = is_category || is_date ? 1 : std::ldexp(1.0, std::ilogb(size)),
               far = std::min(1e40 * unit, std::numeric_limits<double>::max());
  if (size > far)
    reject("column ", k, " of X holds ", size, ", which is too large for a code or a date");
  rows.frame.unit[k] = unit, rows.frame.low[k] = -far, rows.frame.high[k] = far;
  for (double& value : x) value /= unit;
  if (is_category) return {-far, far};
  merge_near_ties(x, rows.y, {range.low / unit, range.high / unit}, workers);
  return range;
}

// Orders NaN last, and as equal to itself.
int compare_rows(const Rows& rows, std::size_t a, std::size_t b) {
  for (const Buffer<double>& x : rows.x) {
    if (x[a] < x[b] || std::isnan(x[a]) < std::isnan(x[b])) return -1;
    if (x[a] > x[b] || std::isnan(x[a]) > std::isnan(x[b])) return 1;
  }
  return 0;
}

// By a hash of their bins, which neither units nor a hair in x change.
std::vector<std::uint32_t> shuffled(const Table& table, Workers& workers) {
  const Rows& rows = table.rows;
  std::vector<std::pair<std::uint64_t, std::uint32_t>> keys(rows.count);
  workers.for_blocks(
      rows.count, kRowBlock / 8, [&](std::size_t begin, std::size_t end, std::size_t) {
        for (std::size_t k = 0; k < table.level_axis(); ++k) {
          const Places& places = table.places[k];
          for (std::size_t i = begin; i < end; ++i) {
            const std::uint64_t key =
                (keys[i].first + places.cells[i] * std::uint64_t{256} + places.bins[i] + 1) *
                0x9E3779B97F4A7C15U;
            keys[i] = {key ^ key >> 29U, static_cast<std::uint32_t>(i)};
          }
        }
      });
  Pace pace(workers);
  std::sort(keys.begin(), keys.end(), [&](const auto& a, const auto& b) {
    pace.tick();
    if (a.first != b.first) return a.first < b.first;
    const int order = compare_rows(rows, a.second, b.second);
    return order != 0
               ? order < 0
               : std::pair{rows.y[a.second], a.second} < std::pair{rows.y[b.second], b.second};
  });
  std::vector<std::uint32_t> order(rows.count);
  for (std::size_t i = 0; i < rows.count; ++i) order[i] = keys[i].second;
  return order;
}

// Counts the weights in observations, and returns the rows that are no copies.
std::vector<std::uint32_t> merge_copies(Table& table, const std::vector<std::uint32_t>& order) {
  Rows& rows = table.rows;
  SiteTally tally;
  std::vector<std::uint32_t> kept;
  std::vector<std::pair<std::uint32_t, std::uint32_t>> copies;
  for (std::size_t begin = 0, end = 0; begin < order.size(); begin = end) {
    double weight = rows.weight_of(order[begin]);
    for (++end; end < order.size() && compare_rows(rows, order[begin], order[end]) == 0; ++end)
      weight += rows.weight_of(order[end]);
    const bool one_label = rows.y[order[begin]] == rows.y[order[end - 1]];
    tally.add(weight, one_label);
    for (std::size_t k = begin; k < end; ++k) {
      if (one_label && k > begin) {
        copies.emplace_back(order[k], order[begin]);
      } else {
        kept.push_back(order[k]);
      }
    }
  }
  rows.sites = tally.sites();
  divide_weights(rows, tally.observation_weight(rows));
  if (!copies.empty() && rows.weight.empty()) rows.weight.assign(rows.count, 1.0);
  for (const auto& [copy, original] : copies) {
    rows.weight[original] += rows.weight[copy];
    table.copies.emplace_back(rows.source[copy], rows.source[original]);
  }
  return kept;
}

// Deals the rows to the folds, so that each has its share of those at one x.
void deal(Table& table, const std::vector<std::uint32_t>& kept, Workers& workers) {
  std::vector<std::uint32_t> order;
  for (std::size_t fold = 0; fold < kFolds; ++fold) {
    for (std::size_t k = fold; k < kept.size(); k += kFolds) order.push_back(kept[k]);
  }
  const auto gather = [&](auto& column) {
    if (column.empty()) return;
    std::remove_reference_t<decltype(column)> out(order.size());
    for (std::size_t i = 0; i < order.size(); ++i) out[i] = column[order[i]];
    column = std::move(out);
  };
  Rows& rows = table.rows;
  rows.count = order.size();
  gather(rows.y), gather(rows.weight), gather(rows.source);
  workers.for_each(table.level_axis(), [&](std::size_t k, std::size_t) {
    gather(table.places[k].cells), gather(table.places[k].shares), gather(table.places[k].bins);
  });
}

// The usual distance from a label to the nearest other, if many are equal.
double step_of(const std::vector<double>& labels) {
  Tally all;
  for (const double label : labels) all.emplace_back(label, 1);
  const Tally tally = tally_of(std::move(all));
  if (tally.size() < 2 || 10 * tally.size() > 9 * labels.size()) return 0;
  std::vector<double> gaps, weights;
  for (std::size_t k = 0; k + 1 < tally.size(); ++k) {
    gaps.push_back(tally[k + 1].first - tally[k].first);
    weights.push_back(std::min(tally[k].second, tally[k + 1].second));
  }
  return quantile(gaps, 0.2501, weights);
}

}  // namespace

Table::Table(const Samples& samples, const RobustOptions& options, Workers& workers)
    : rows(load_rows({{nullptr, samples.X.rows, 0}, samples.y, samples.sample_weight}, {},
                     workers)) {
  const std::size_t columns = samples.X.cols;
  const std::vector<double> zeros(columns);
  rows.frame = {zeros, zeros, zeros};
  box = {zeros, zeros};
  copy_features(samples.X, rows, workers);
  workers.for_each(columns, [&](std::size_t k, std::size_t) {
    const Bound range = scale_column(k, is_category(options, k),
                                     date_origin(options, k).has_value(), rows, workers);
    box.low[k] = range.low, box.high[k] = range.high;
  });
  for (std::size_t k = 0; k < columns; ++k) {
    axes.push_back({k, is_category(options, k)});
    const std::optional<double> origin = date_origin(options, k);
    const bool monotone = !options.monotonic_cst.empty() && options.monotonic_cst[k] != 0;
    for (const double period : {kDay, 7 * kDay, kYear}) {
      if (origin && !monotone && box.high[k] - box.low[k] > 1.5 * period)
        axes.push_back({k, period == 7 * kDay, period, *origin});
    }
  }
  places.resize(axes.size());
  workers.for_each(axes.size(), [&](std::size_t k, std::size_t) {
    describe(axes[k], rows.x[axes[k].column], rows);
    places[k] = Places(rows.count);
    axes[k].place(rows.x[axes[k].column].data(), 1, 0, rows.count, places[k]);
  });
  // The level is monotone in those columns, so the trees must rise with it.
  for (std::size_t k = 0; k <= axes.size() && !options.monotonic_cst.empty(); ++k)
    signs.push_back(k < axes.size() ? options.monotonic_cst[axes[k].column] : 1);
  axes.emplace_back();
  const std::vector<std::uint32_t> kept = merge_copies(*this, shuffled(*this, workers));
  rows.x.clear();
  deal(*this, kept, workers);
  places.emplace_back(rows.count);

  const auto some_labels = [&] {
    return std::vector<double>(rows.y.data(), rows.y.data() + std::min(rows.count, kRowsForKnots));
  };
  standardize_labels(rows, some_labels(), workers);
  rows.step = step_of(some_labels());
}

void Table::take_levels(const Buffer<double>& levels, Workers& workers) {
  describe(axes.back() = {}, levels, rows);
  workers.for_blocks(rows.count, kRowBlock / 4,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       axes.back().place(&levels[begin], 1, begin, end, places.back());
                     });
}

std::vector<double> Table::masses(std::size_t axis) const {
  std::vector<double> sums(axes[axis].cells());
  const Places& at = places[axis];
  for (std::size_t i = 0; i < rows.count; ++i) {
    sums[at.cells[i]] += rows.weight_of(i) * (1 - at.shares[i]);
    sums[at.cells[i] + 1U] += rows.weight_of(i) * at.shares[i];
  }
  return sums;
}

void Table::order_bins(std::size_t axis, const std::vector<double>& keys) {
  const std::vector<double> mass = masses(axis);
  const double total = std::reduce(mass.begin(), mass.end()),
               least = std::min(kRowsInBin, total / kRowsInBin) / kOffTies;
  const std::size_t unseen = axes[axis].unseen_cell();
  std::vector<std::size_t> order;
  for (std::size_t cell = 0; cell <= unseen; ++cell) {
    if (mass[cell] >= least || cell == unseen) order.push_back(cell);
  }
  std::stable_sort(order.begin(), order.end(), [&](auto a, auto b) { return keys[a] < keys[b]; });
  std::vector<double>& bins = axes[axis].cell_bins;
  bins.assign(mass.size(), 0);
  for (std::size_t k = 0; k < order.size(); ++k) {
    const std::size_t bin = k * std::min(order.size(), TableAxis::kMostBins) / order.size();
    bins[order[k]] = static_cast<double>(bin + 1);
  }
  std::replace(bins.begin(), bins.end(), 0.0, double{bins[unseen]});
  for (std::size_t i = 0; i < rows.count; ++i)
    places[axis].bins[i] = static_cast<std::uint8_t>(bins[places[axis].cells[i]]);
}

}  // namespace steadfit::detail
