#include "robust/smooth/line_bandwidths.hpp"

#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "robust/smooth/cell_fit.hpp"

namespace steadfit::detail {
namespace {

// A stretch has at least half this many cells, so the widest windows still have a shape.
constexpr std::size_t kCellsInStretch = 32;

// A window's radius is from 1 to 2 times this many cells, unless its cells are single sites.
constexpr double kCellsInRadius = 4;

// The narrowest radius, in sites. Just over 1, it holds a site's two neighbours and interpolates.
constexpr double kLeastRadius = 1.06;

// Past this many variances of the noise a site's loss grows only with its root, so that one stray
// row cannot choose the span.
constexpr double kQuadraticLoss = 4;

// The loss of a site that the fit passes through, which leaving it out cannot judge.
constexpr double kInterpolatedLoss = 1e3;

constexpr std::size_t kFitsPerTask = LineFits::kMost - kMaxLanes;

// A shorter stretch has too few bandwidths to spare any.
constexpr double kSitesForDraft = 16;

// A calm part of fewer sites could not pay for the splits that would give it its own window. A
// stretch of fewer than the second number is cheap at any span.
constexpr std::size_t kPartSites = 128, kSitesToStopEarly = 4096;

}  // namespace

LineBandwidths::LineBandwidths(const Series& series, Stretch stretch,
                               const SmoothingOptions& options, double least_sites,
                               Workers& workers)
    : series_(series), stretch_(stretch), options_(options) {
  if (options.unit_bandwidth) {
    levels_.push_back(CellLine::for_unit_radius(series, stretch, workers));
    widths_.push_back({0, 1});
    return;
  }
  const auto size = static_cast<double>(stretch.size());
  std::size_t level = 0;
  const int stride = options.draft && size > kSitesForDraft ? 2 : 1;
  for (int step = 0; widths_.empty() || widths_.back().sites() < 1.5 * size; step += stride) {
    const double sites = kLeastRadius * std::pow(2, step / 2.0);
    while (sites >= kCellsInRadius * static_cast<double>(std::size_t{2} << level) &&
           stretch.size() >> level >= kCellsInStretch) {
      ++level;
    }
    if (sites < std::min(least_sites, size / 8)) continue;
    widths_.push_back({level, std::ldexp(sites, -static_cast<int>(level))});
  }
  levels_.emplace_back(series, stretch, widths_[0].level, workers);
  while (levels_.size() <= level - widths_[0].level)
    levels_.push_back(levels_.back().coarser(workers));
}

// Runs body(bandwidth, first cell, last cell, their fits) for the bandwidths [from, to), which
// share a level, while its cells are in the cache. The first cell is a multiple of kMaxLanes.
template <class Body>
void LineBandwidths::for_fits(const Bandwidth* from, const Bandwidth* to, Workers& workers,
                              const Body& body) const {
  const CellLine& line = cells(*from);
  const std::size_t per_task = (line.count() * 8192 / stretch_.size() / kMaxLanes + 1) * kMaxLanes;
  workers.for_blocks(line.count(), per_task, [&](std::size_t begin, std::size_t end, std::size_t) {
    LineFits fits;
    for (std::size_t first = begin; first < end; first += kFitsPerTask) {
      const std::size_t last = std::min(first + kFitsPerTask, end);
      for (const Bandwidth* width = from; width != to; ++width) {
        line.fit(width->radius, options_.degree.value_or(2), first, last - first, fits);
        body(width, first, last, fits);
      }
    }
  });
}

// Stores the losses of the fits around the `fitted` cells of `level`, in nats, as the cells
// that are `finer` levels below judge them.
void LineBandwidths::judge(const LineFits& fits, std::size_t level, std::size_t finer,
                           Stretch fitted, double persistence, Buffer<PerDegree>& losses) const {
  const CellLine& judges = cells({level - finer, 0});
  const double sites_in_cell =
      static_cast<double>(stretch_.size()) / static_cast<double>(judges.count());
  const LossRule rule{kSurcharge, kQuadraticLoss * persistence * sites_in_cell,
                      (2 + kSurcharge) * (persistence - 1), kInterpolatedLoss * persistence,
                      0.5 / persistence};
  const std::size_t shift = std::max(level, kLeastChoiceLevel) - level + finer;
  const std::size_t begin = fitted.begin << finer,
                    size = std::min(fitted.end << finer, judges.count()) - begin;
  PerDegree* out = &losses[begin >> shift];
  STEADFIT_PICK(site_losses)(judges.run(begin, size), fits, finer > 0, rule,
                             std::size_t{1} << shift, reinterpret_cast<float*>(out));
  for (std::size_t degree = 0; degree < 3; ++degree) {
    if (options_.allows(static_cast<int>(degree))) continue;
    for (std::size_t i = 0; i << shift < size; ++i) out[i][degree] = kForbidden;
  }
}

// Whether the last of these bandwidths is far worse than a narrower one all along a long stretch,
// so that no wider one need be tried.
bool LineBandwidths::is_hopeless(const std::vector<Buffer<PerDegree>>& losses) const {
  const Bandwidth last = widths_[losses.size() - 1];
  if (stretch_.size() < kSitesToStopEarly || last.sites() > kPartSites / 4.0) return false;
  for (std::size_t site = 0; site + kPartSites <= stretch_.size(); site += kPartSites) {
    const auto loss_of = [&](std::size_t r) {
      PerDegree sums{};
      for (std::size_t i = choice_at(widths_[r], site);
           i < choice_at(widths_[r], site + kPartSites); ++i) {
        for (std::size_t d = 0; d < 3; ++d) sums[d] += losses[r][i][d];
      }
      return *std::min_element(sums.begin(), sums.end());
    };
    const double enough = loss_of(losses.size() - 1) - kSplitCost;
    std::size_t r = losses.size() - 1;
    while (r > 0 && loss_of(r - 1) > enough) --r;
    if (r == 0) return false;
  }
  return true;
}

// A bandwidth is judged on the means of its own cells, so the whole grid costs a few passes over
// the sites. What averaging hides is found by judging one bandwidth at both levels, and is added
// back.
std::vector<Buffer<PerDegree>> LineBandwidths::all_losses(double persistence,
                                                          Workers& workers) const {
  const auto degree = static_cast<std::size_t>(options_.degree.value_or(2));
  std::vector<Buffer<PerDegree>> all;
  std::vector<double> hidden;
  for (const Bandwidth *from = widths_.data(), *to = from, *end = from + widths_.size();
       from != end; from = to) {
    const std::size_t level = from->level, first_width = all.size();
    const std::size_t choices =
        ((cells(*from).count() - 1) >> (std::max(level, kLeastChoiceLevel) - level)) + 1;
    for (; to != end && to->level == level; ++to) all.emplace_back(choices);
    Buffer<PerDegree> finer(first_width > 0 ? choices : 0);
    for_fits(
        from, to, workers,
        [&](const Bandwidth* width, std::size_t first, std::size_t last, const LineFits& fits) {
          judge(fits, level, 0, {first, last}, persistence,
                all[static_cast<std::size_t>(width - widths_.data())]);
          if (width == from && first_width > 0)
            judge(fits, level, 1, {first, last}, persistence, finer);
        });
    if (first_width == 0) continue;
    std::vector<double> merged(choices);
    for (std::size_t i = 0; i < hidden.size(); ++i)
      merged[level <= kLeastChoiceLevel ? i : i / 2] += hidden[i];
    workers.for_blocks(choices, 8192, [&](std::size_t begin, std::size_t last, std::size_t) {
      for (std::size_t i = begin; i < last; ++i) {
        merged[i] += finer[i][degree] - all[first_width][i][degree];
        for (std::size_t r = first_width; r < all.size(); ++r) {
          for (float& loss : all[r][i]) loss = static_cast<float>(std::max(loss + merged[i], 0.0));
        }
      }
    });
    hidden = std::move(merged);
    if (is_hopeless(all)) break;
  }
  if (!options_.unit_bandwidth) return all;
  std::array<double, 3> sums{};
  for (const PerDegree& loss : all[0]) {
    for (std::size_t d = 0; d < 3; ++d) sums[d] += loss[d];
  }
  const double least = *std::min_element(sums.begin(), sums.end());
  const auto excess = [&](double sum) { return static_cast<float>(std::min(sum - least, 1e20)); };
  return {{{excess(sums[0]), excess(sums[1]), excess(sums[2])}}};
}

// The tree halves the sites, and is numbered level by level from the top.
LineBandwidths::Weights LineBandwidths::weigh(double persistence, Workers& workers) const {
  const std::size_t last = options_.unit_bandwidth ? 0 : stretch_.size() - 1;
  const std::size_t bottom = std::max(widths_[0].level, kLeastChoiceLevel);
  std::size_t top = bottom;
  while (last >> top > 0) ++top;
  std::vector<NodeId> parents{0}, first_of(top + 1);
  for (std::size_t level = top; level-- > bottom;) {
    first_of[level] = static_cast<NodeId>(parents.size());
    for (NodeId i = 0; i <= last >> level; ++i) parents.push_back(first_of[level + 1] + i / 2);
  }
  std::vector<BandwidthLosses> table;
  for (Buffer<PerDegree>& losses : all_losses(persistence, workers)) {
    std::vector<NodeId> nodes(losses.size());
    std::iota(nodes.begin(), nodes.end(), first_of[std::max(widths_[table.size()].level, bottom)]);
    // On fewer than four of its cells, a fit may be far out and still match their means.
    const std::size_t level = widths_[table.size()].level;
    const NodeId fewest = table.empty() ? 1 : 4U >> (std::max(level, bottom) - level);
    table.push_back({std::move(nodes), std::move(losses), fewest});
  }
  return mix_bandwidths(parents, table, options_.one_span ? HUGE_VAL : kSplitCost, workers);
}

ResidualSquares LineBandwidths::residuals(Bandwidth width, Workers& workers) const {
  const CellLine& line = cells(width);
  const auto degree = static_cast<std::size_t>(options_.degree.value_or(2));
  const double *x = &series_.x[stretch_.begin], *y = &series_.y[stretch_.begin];
  const double *weights = &series_.weight[stretch_.begin],
               *precision = &series_.precision[stretch_.begin];
  std::vector<ResidualSquares> parts(line.count() / kMaxLanes + 1);
  for_fits(&width, &width + 1, workers,
           [&](const Bandwidth*, std::size_t first, std::size_t last, const LineFits& fits) {
             ResidualSquares sums;
             for (std::size_t cell = first; cell < last; ++cell) {
               const std::size_t begin = line.start(cell), before = begin - (begin > 0 ? 1 : 0);
               double previous = y[before] - CellFit(fits, cell - first, x[before]).value[degree];
               for (std::size_t i = begin; i < line.start(cell + 1); ++i) {
                 const CellFit fit(fits, cell - first, x[i]);
                 const double residual = y[i] - fit.value[degree];
                 const double weight = weights[i] * precision[i];
                 sums.squares += weight * residual * residual;
                 sums.steps += weight * (residual - previous) * (residual - previous);
                 sums.freedom += weights[i] * fit.variance[degree];
                 previous = residual;
               }
             }
             parts[first / kMaxLanes] = sums;
           });
  ResidualSquares sums;
  for (const ResidualSquares& part : parts) sums += part;
  return sums;
}

}  // namespace steadfit::detail
