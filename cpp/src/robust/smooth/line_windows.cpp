#include "robust/smooth/line_windows.hpp"

#include <array>
#include <cmath>
#include <utility>

namespace steadfit::detail {
namespace {

// Cells in a unit radius, or in the whole stretch if that is shorter. The odd digits keep the sites
// of a lattice off their edges.
constexpr double kCellsPerRadius = 16.0137;

// Near an end, a window gains this share of the reach that it loses there on its other side.
constexpr double kReachAtEnds = 0.6;

}  // namespace

CellLine::CellLine(std::size_t sites, std::size_t level, std::size_t count, bool single)
    : sites_(sites),
      level_(level),
      count_(count),
      margin_(std::min(count, kMostReach) + 2 * kMaxLanes),
      single_(single),
      moments_((single ? kXX : kColumns) * (count + 2 * margin_)) {
  for (int which = 0; which < (single ? kXX : kColumns); ++which) {
    std::fill_n(column(static_cast<Column>(which)) - margin_, margin_, 0.0);
    std::fill_n(column(static_cast<Column>(which)) + count, margin_, 0.0);
  }
}

CellLine::CellLine(const Series& series, Stretch stretch, std::size_t level, Workers& workers)
    : CellLine(stretch.size(), level, ((stretch.size() - 1) >> level) + 1, level == 0) {
  sum_sites(series, stretch.begin, workers);
}

CellLine CellLine::for_unit_radius(const Series& series, Stretch stretch, Workers& workers) {
  const double* x = &series.x[stretch.begin];
  const double width = std::min(x[stretch.size() - 1] - x[0], 1.0) / kCellsPerRadius;
  std::vector<std::uint32_t> starts{0};
  for (std::uint32_t i = 1; i < stretch.size(); ++i) {
    if (x[i] - x[starts.back()] > width) starts.push_back(i);
  }
  CellLine cells(stretch.size(), 0, starts.size(), false);
  starts.push_back(static_cast<std::uint32_t>(stretch.size()));
  cells.starts_ = std::move(starts);
  cells.sum_sites(series, stretch.begin, workers);
  return cells;
}

void CellLine::sum_sites(const Series& series, std::size_t origin, Workers& workers) {
  const double *x = &series.x[origin], *y = &series.y[origin], *w = &series.weight[origin];
  const bool plain = series.squares.empty();
  const double* precision = &series.precision[origin];
  if (single_) {
    workers.for_blocks(count_, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
      std::copy(x + begin, x + end, column(kX) + begin);
      std::copy(y + begin, y + end, column(kY) + begin);
      std::copy(w + begin, w + end, column(kWeight) + begin);
      std::copy(precision + begin, precision + end, column(kPrecision) + begin);
      for (std::size_t i = begin; i < end; ++i) {
        column(kObservations)[i] = series.observations_at(origin + i);
        column(kWithin)[i] = series.squares_at(origin + i) * precision[i];
      }
    });
    return;
  }
  const auto sum = STEADFIT_PICK(sum_cell);
  const std::size_t block = count_ * kRowBlock / sites_ + 1;
  workers.for_blocks(count_, block, [&](std::size_t first, std::size_t last, std::size_t) {
    for (std::size_t cell = first; cell < last; ++cell) {
      const std::size_t begin = start(cell), end = start(cell + 1);
      std::array<double, kColumns> sums;
      sum({x + begin, y + begin, w + begin, plain ? nullptr : &series.observations[origin + begin],
           precision + begin, plain ? nullptr : &series.squares[origin + begin], nullptr,
           end - begin},
          sums.data());
      for (int which = 0; which < kColumns; ++which) {
        column(static_cast<Column>(which))[cell] = sums[static_cast<std::size_t>(which)];
      }
    }
  });
}

CellLine CellLine::coarser(Workers& workers) const {
  CellLine out(sites_, level_ + 1, (count_ + 1) / 2, false);
  workers.for_blocks(out.count_, kRowBlock / 4,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       STEADFIT_PICK(merge_cells)(column(kX), stride(), single_, out.column(kX),
                                                  out.stride(), begin, end);
                     });
  return out;
}

SiteRun CellLine::run(std::size_t first, std::size_t size) const {
  return {column(kX) + first,
          column(kY) + first,
          column(kWeight) + first,
          column(kObservations) + first,
          column(kPrecision) + first,
          column(kWithin) + first,
          single_ ? nullptr : column(kXX) + first,
          size};
}

std::size_t CellLine::cell_of(std::size_t site) const {
  if (starts_.empty()) return site >> level_;
  return static_cast<std::size_t>(std::upper_bound(starts_.begin(), starts_.end(), site) -
                                  starts_.begin() - 1);
}

double CellLine::unit_radius_at(std::size_t cell, int degree) const {
  const double* x = column(kX);
  double farthest = 0;
  for (std::size_t low = cell, high = cell + 1;
       start(high) - start(low) < static_cast<std::size_t>(degree) + 1 && high - low < count_;) {
    const bool down = high == count_ || (low > 0 && x[cell] - x[low - 1] < x[high] - x[cell]);
    farthest = std::abs(x[down ? --low : high++] - x[cell]);
  }
  return std::max(1.0, 1.2 * farthest);
}

void CellLine::fit(double radius, int degree, std::size_t first, std::size_t size,
                   LineFits& fits) const {
  std::array<double, LineFits::kMost> radii;
  std::fill_n(radii.begin(), size, radius);
  const auto room_at = [&](std::size_t i) {
    return static_cast<double>(std::min(first + i, count_ - 1 - first - i));
  };
  if (!starts_.empty()) {
    for (std::size_t i = 0; i < size; ++i) radii[i] = unit_radius_at(first + i, degree);
  } else if (std::min(room_at(0), room_at(size - 1)) < radius) {
    for (std::size_t i = 0; i < size; ++i)
      radii[i] += kReachAtEnds * std::max(radius - 1 - room_at(i), 0.0);
  }
  LineCells cells{column(kX), column(kY), column(kWeight), nullptr,         nullptr,
                  nullptr,    nullptr,    nullptr,         !starts_.empty()};
  if (!single_) {
    cells.xx = column(kXX);
    cells.xxx = column(kXXX);
    cells.xxxx = column(kXXXX);
    cells.xy = column(kXY);
    cells.xxy = column(kXXY);
  }
  const std::size_t reach =
      starts_.empty() ? kMostReach : static_cast<std::size_t>(kCellsPerRadius) + 4;
  STEADFIT_PICK(fit_cells)(cells, first, size, radii.data(), std::min(reach, count_ - 1), fits);
}

}  // namespace steadfit::detail
