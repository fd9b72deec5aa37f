#include "robust/data/rows.hpp"

#include <limits>

#include "robust/data/ties.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"

namespace steadfit::detail {
namespace {

constexpr double kLargest = std::numeric_limits<double>::max();

// The largest label starts near 2^400: far from overflow, even divided by a small distance, while
// ordinary labels beside one of 1e308 stay far from underflow.
constexpr int kLabelExponent = 400;

// A standardized label is cut here, so that its square is finite.
constexpr double kFarLabel = 1e100;

// An axis spans at most this many units, so that the fourth power of a distance is finite.
constexpr double kWidestAxis = 1e30;

// A value this many standard deviations from its column's mean is far.
constexpr double kFarDeviations = 4.001;
constexpr int kMostTrims = 12;

// A feature nearer to the origin is 0, so that slopes between distinct values are finite.
constexpr double kNearestToOrigin = 1e-40;

// A row of less than this share of the greatest weight counts as weightless.
constexpr double kLightestRow = 1e-30;

// Gives the rows of positive weight their `source` and `weight`.
void select_rows(Rows& rows, const Samples& samples, Workers& workers) {
  const VectorView weights = samples.sample_weight;
  rows.source.resize(samples.X.rows);
  if (weights.size == 0) {
    rows.count = samples.X.rows;
    workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
      for (std::size_t i = begin; i < end; ++i) rows.source[i] = static_cast<std::uint32_t>(i);
    });
    return;
  }
  rows.weight_unit = *std::max_element(weights.data, weights.data + weights.size);
  rows.weight.resize(weights.size);
  for (std::size_t i = 0; i < weights.size; ++i) {
    if (i % kRowBlock == 0) workers.checkpoint();
    rows.source[rows.count] = static_cast<std::uint32_t>(i);
    rows.weight[rows.count] = weights[i] / rows.weight_unit;
    if (rows.weight[rows.count] > kLightestRow) ++rows.count;
  }
}

ColumnSums sum_column(const Rows& rows, const Buffer<double>& column, double centre, double scale,
                      Workers& workers, bool window = false) {
  const auto sum = window ? STEADFIT_PICK(window_sums) : STEADFIT_PICK(column_sums);
  const auto parts =
      workers.map_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end) {
        return sum(&column[begin], rows.weights_from(begin), end - begin, centre, scale);
      });
  ColumnSums total = parts[0];
  for (std::size_t i = 1; i < parts.size(); ++i) {
    total = {total.weight + parts[i].weight, total.sum + parts[i].sum,
             total.squares + parts[i].squares, std::min(total.low, parts[i].low),
             std::max(total.high, parts[i].high)};
  }
  return total;
}

template <class Map>
void map_column(const Rows& rows, Buffer<double>& column, Workers& workers, const Map map) {
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::transform(&column[begin], &column[begin] + (end - begin), &column[begin], map);
  });
}

// The standard deviation, without the few far values, if any, that would make up most of it.
double deviation(const Rows& rows, const Buffer<double>& column, double middle, double half_width,
                 Workers& workers) {
  double found = 0;
  for (int round = 0; round < kMostTrims; ++round) {
    const ColumnSums sums = sum_column(rows, column, middle, 1 / half_width, workers, round > 0);
    if (!(sums.low < sums.high)) break;
    const double mean = sums.sum / sums.weight;
    const double share =
        std::sqrt(std::clamp(sums.squares / sums.weight - mean * mean, 1e-12, 1.0));
    if (round > 0 && share * half_width > found / 2) break;
    found = share * half_width;
    if (share * kFarDeviations > 0.5 || found < 1e-300) break;
    middle += mean * half_width;
    half_width = kFarDeviations * found;
  }
  return found;
}

void scale_axis(Rows& rows, std::size_t axis, double unit, Workers& workers) {
  const ColumnSums range = sum_column(rows, rows.x[axis], 0, 0, workers);
  const double half_width = std::max(range.high / 2 - range.low / 2, 1e-305);
  if (unit == 0) {
    unit = range.low == range.high
               ? 1
               : deviation(rows, rows.x[axis], range.low / 2 + range.high / 2, half_width, workers);
  }
  unit = std::max(unit, half_width / kWidestAxis);
  rows.frame.low.push_back(range.low);
  rows.frame.high.push_back(range.high);
  rows.frame.unit.push_back(unit);
  const double origin = rows.frame.origin(axis);
  map_column(rows, rows.x[axis], workers, [=](double x) {
    const double working = (x - origin) / unit;
    return std::abs(working) < kNearestToOrigin ? 0 : working;
  });
}

}  // namespace

Box Frame::working_box() const {
  Box box;
  for (std::size_t k = 0; k < axes(); ++k) {
    box.low.push_back(to_working(k, low[k]));
    box.high.push_back(to_working(k, high[k]));
  }
  return box;
}

std::vector<double> Frame::lengths(double working) const {
  std::vector<double> lengths = unit;
  for (double& length : lengths)
    length = std::clamp(length * working, std::numeric_limits<double>::min(), kLargest);
  return lengths;
}

double LabelScale::to_working(double y) const {
  return std::clamp((std::ldexp(y, -exponent) - centre) / unit, -kFarLabel, kFarLabel);
}

void LabelScale::to_user(double* values, std::size_t count) const {
  std::transform(values, values + count, values,
                 [*this, factor = std::ldexp(1.0, exponent)](double value) {
                   return std::max(-kLargest, std::min((centre + unit * value) * factor, kLargest));
                 });
}

double LabelScale::length_to_user(double working) const {
  return std::clamp(std::ldexp(unit * working, exponent), -kLargest, kLargest);
}

double LabelScale::length_to_working(double length) const {
  return std::min(std::ldexp(length, -exponent) / unit, kLargest);
}

std::vector<double> working_slopes(const Frame& frame, const LabelScale& labels,
                                   const std::vector<double>& slopes) {
  std::vector<double> working;
  working.reserve(slopes.size());
  for (std::size_t k = 0; k < slopes.size(); ++k) {
    working.push_back(
        std::clamp(labels.length_to_working(slopes[k] * frame.unit[k]), 1e-250, 1e250));
  }
  return working;
}

double slope_to_user(double slope, std::size_t axis, const Frame& frame, const LabelScale& labels) {
  int exponent = 0;
  const double fraction = std::frexp(frame.unit[axis], &exponent);
  return std::clamp(std::ldexp(slope * labels.unit / fraction, labels.exponent - exponent),
                    -kLargest, kLargest);
}

void copy_features(MatrixView X, Rows& rows, Workers& workers) {
  rows.x.resize(X.cols);
  for (Buffer<double>& column : rows.x) column.resize(rows.count);
  const std::size_t block = kRowBlock / std::max<std::size_t>(X.cols, 1) + 1;
  workers.for_blocks(rows.count, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t axis = 0; axis < X.cols; ++axis) {
      double* column = rows.x[axis].data();
      for (std::size_t i = begin; i < end; ++i) column[i] = X.row(rows.source[i])[axis];
    }
  });
}

Rows load_rows(const Samples& samples, const std::vector<double>& unit, Workers& workers) {
  Rows rows;
  select_rows(rows, samples, workers);
  copy_features(samples.X, rows, workers);
  rows.y.resize(rows.count);
  workers.for_blocks(rows.count, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin; i < end; ++i) rows.y[i] = samples.y[rows.source[i]];
  });
  for (std::size_t axis = 0; axis < rows.axes(); ++axis) {
    scale_axis(rows, axis, unit.empty() ? 0 : unit[axis], workers);
  }

  const ColumnSums labels = sum_column(rows, rows.y, 0, 0, workers);
  const double largest = std::max(-labels.low, labels.high);
  rows.labels.exponent = std::max((largest > 0 ? std::ilogb(largest) : 0) - kLabelExponent, -1000);
  const double factor = std::ldexp(1.0, -rows.labels.exponent);
  map_column(rows, rows.y, workers, [=](double y) { return y * factor; });
  const Box box = rows.frame.working_box();
  for (std::size_t axis = 0; axis < rows.axes(); ++axis)
    merge_near_ties(rows.x[axis], rows.y, {box.low[axis], box.high[axis]}, workers);
  return rows;
}

void divide_weights(Rows& rows, double divisor) {
  if (divisor == 1) return;
  if (rows.weight.empty()) rows.weight.assign(rows.count, 1.0);
  for (std::size_t i = 0; i < rows.count; ++i) rows.weight[i] /= divisor;
  rows.weight_unit *= divisor;
}

void standardize_labels(Rows& rows, const std::vector<double>& typical, Workers& workers,
                        double least_unit) {
  Quantiles quantiles;
  quantiles.assign(typical.data(), nullptr, typical.size());
  // Poison may take half of the sample, so of two medians the one nearer to 0 loses fewer digits.
  const double lower = quantiles.lower(0.5), upper = quantiles.upper(0.5);
  const double reach = 1e3 * std::min(std::abs(lower), std::abs(upper));
  const double centre = std::clamp(lower / 2 + upper / 2, -reach, reach);
  std::vector<double> distances;
  for (const double label : typical) {
    if (label != centre) distances.push_back(std::abs(label - centre));
  }
  // Equal labels have no spread; any unit small enough to tell them from the others will do.
  const double least = 1e-7 * (centre != 0 ? std::abs(centre) : std::ldexp(1.0, kLabelExponent));
  const double of_equal = rows.baseline.empty() ? least : 0;
  const double unit =
      std::max(distances.empty() ? of_equal : quantile(distances, 0.25), least_unit);
  rows.labels.centre += rows.labels.unit * centre;
  rows.labels.unit *= unit;
  for (double& slope : rows.baseline) slope /= unit;
  for (Buffer<double>* column : {&rows.y, &rows.given}) {
    if (column->empty()) continue;
    map_column(rows, *column, workers, [=](double y) {
      return std::max(-kFarLabel, std::min((y - centre) / unit, kFarLabel));
    });
  }
}

}  // namespace steadfit::detail
