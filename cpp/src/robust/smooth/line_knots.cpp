// The knots to which the weighted bandwidths of a LineBandwidths blend.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "robust/smooth/cell_fit.hpp"
#include "robust/smooth/line_bandwidths.hpp"
#include "robust/smooth/site_blend.hpp"

namespace steadfit::detail {
namespace {

// A bandwidth with less weight than these is left out, and does not call for knots of its own.
constexpr float kNegligibleWeight = 1e-3F, kKnotWeight = 0.03F;

// The slope of the fits of degree 0, between two of them.
double chord_between(const LineFits& fits, std::size_t before, std::size_t after) {
  return (fits.coefficients[0][after] - fits.coefficients[0][before]) /
         std::max(fits.x[after] - fits.x[before], 1e-100);
}

}  // namespace

// At the start of each cell of the narrowest bandwidth that matters there.
std::vector<std::uint32_t> LineBandwidths::place_knots(const Weights& weights, std::size_t begin,
                                                       std::size_t end) const {
  const double* x = &series_.x[stretch_.begin];
  std::vector<std::uint32_t> places;
  places.reserve(((end - begin) >> widths_[0].level) + 2);
  const auto add = [&](std::size_t site) {
    const auto place = static_cast<std::uint32_t>(stretch_.begin + site);
    if (site < end && (places.empty() || places.back() != place)) places.push_back(place);
  };
  std::size_t r = 0;
  for (std::size_t site = begin, next = 0, choice = ~std::size_t{0}; site < end; site = next) {
    if (const std::size_t here = choice_at(widths_[0], site); here != choice) {
      choice = here;
      r = 0;
      for (double weight = 0; r + 1 < weights.size(); ++r) {
        weight += total(weights[r][choice_at(widths_[r], site)]);
        if (weight > kKnotWeight) break;
      }
    }
    if (widths_[r].level == 0 && !options_.unit_bandwidth) {
      for (next = std::min((choice + 1) << kLeastChoiceLevel, end); site < next; ++site) add(site);
      continue;
    }
    // A narrower bandwidth may matter in part of this cell only.
    const auto weight_within = [&](std::size_t narrower, std::size_t to) {
      double most = 0;
      for (std::size_t i = choice_at(widths_[narrower], site);
           i <= choice_at(widths_[narrower], to - 1); ++i) {
        most = std::max<double>(most, total(weights[narrower][i]));
      }
      return most;
    };
    const auto end_of = [&](std::size_t width) {
      return cells(widths_[width]).start(cells(widths_[width]).cell_of(site) + 1);
    };
    next = end_of(r);
    for (std::size_t narrower = r; narrower-- > 0 && choice_at(widths_[0], next - 1) != choice;) {
      if (end_of(narrower) < next && weight_within(narrower, next) > kKnotWeight)
        next = end_of(narrower);
    }
    next = std::min(next, end);
    add(site);
    const std::size_t last = std::min(next, stretch_.size() - 1);
    for (std::size_t i = site; i < last && last > site + 1; ++i) {
      const double gap = x[i + 1] - x[i], span = kOffTies * (x[last] - x[site]);
      if (3 * gap > span && gap * static_cast<double>(last - site + 3) > 4 * span) {
        add(i);
        if (i + 1 < next) add(i + 1);
      }
    }
  }
  if (end == stretch_.size()) add(end - 1);
  return places;
}

bool LineBandwidths::matters(Bandwidth width, const std::vector<PerDegree>& weights,
                             Stretch sites) const {
  return std::any_of(&weights[choice_at(width, sites.begin)],
                     &weights[choice_at(width, sites.end - 1)] + 1,
                     [](const PerDegree& weight) { return total(weight) >= kNegligibleWeight; });
}

// As add_width for the first `count` bandwidths, whose cells are sites. Where they matter, nearly
// every site is a knot, so all are blended in vectors.
void LineBandwidths::start_from_site_widths(const Weights& weights, std::size_t count,
                                            LineKnot* knots, std::vector<double>& totals) const {
  static_assert(kMaxLanes == 1U << kLeastChoiceLevel, "the lanes of a vector share their weights");
  constexpr std::size_t kMost = SiteBlend::kMost;
  const CellLine& line = levels_[0];
  LineFits fits{};
  SiteBlend blend;
  std::array<double, kMost> chords{};
  std::array<double, 3 * kMost / kMaxLanes> shares;
  for (std::size_t k = 0; k < totals.size();) {
    const std::size_t begin = (knots[k].place - stretch_.begin) / kMaxLanes * kMaxLanes,
                      end = std::min(begin + kMost, line.count()), size = end - begin;
    const std::size_t from = begin - (begin > 0 ? 1 : 0), to = std::min(end + 1, line.count());
    bool any = false;
    for (std::size_t r = 0; r < count; ++r) {
      if (!matters(widths_[r], weights[r], {begin, end})) continue;
      if (!std::exchange(any, true)) blend = {};
      for (std::size_t i = 0; i * kMaxLanes < size; ++i) {
        const PerDegree& weight = weights[r][begin / kMaxLanes + i];
        for (std::size_t d = 0; d < 3; ++d)
          shares[3 * i + d] = total(weight) < kNegligibleWeight ? 0 : weight[d];
      }
      line.fit(widths_[r].radius, options_.degree.value_or(2), from, to - from, fits);
      const std::size_t first = begin - from, last = to - from - 1;
      chords[0] = chord_between(fits, 0, std::min(first + 1, last));
      for (std::size_t i = 1; i + 1 < size; ++i)
        chords[i] = chord_between(fits, first + i - 1, first + i + 1);
      if (size > 1) chords[size - 1] = chord_between(fits, first + size - 2, last);
      STEADFIT_PICK(add_to_blend)(
          {fits, first, line.run(begin, size).y, chords.data(), shares.data(), widths_[r].sites()},
          size, blend);
    }
    for (; k < totals.size() && knots[k].place < stretch_.begin + end; ++k) {
      if (!any) continue;
      const std::size_t place = knots[k].place, i = place - stretch_.begin - begin;
      knots[k] = {place,
                  blend.deviation[i],
                  blend.slope[i],

                  blend.variance[i],
                  blend.square[i],
                  blend.sites[i],
                  blend.degree[i]};
      totals[k] = blend.weight[i];
    }
  }
}

// Adds the bandwidth's share to the sums in the knots, and its weight to their `totals`. A knot
// blends the fits of the two nearest cells.
void LineBandwidths::add_width(Bandwidth width, const std::vector<PerDegree>& weights,
                               LineKnot* knots, std::vector<double>& totals) const {
  const CellLine& line = cells(width);
  LineFits fits;
  std::size_t first = 0, last = 0;
  for (std::size_t k = 0; k < totals.size(); ++k) {
    const std::size_t site = knots[k].place - stretch_.begin;
    const PerDegree weight = weights[choice_at(width, site)];
    if (total(weight) < kNegligibleWeight) continue;
    const std::size_t cell = line.cell_of(site);
    const std::size_t before = cell - (cell > 0 ? 1 : 0),
                      after = std::min(cell + 1, line.count() - 1);
    if (after >= last) {
      first = before;
      last = std::min({first + 4 * kMaxLanes,
                       line.cell_of(knots[totals.size() - 1].place - stretch_.begin) + 2,
                       line.count()});
      line.fit(width.radius, options_.degree.value_or(2), first, last - first, fits);
    }
    LineKnot knot = knots[k];  // A copy can stay in registers.
    const double x = series_.x[knot.place], label = series_.y[knot.place];
    CellFit blend(fits, cell - first, x);
    if (const std::size_t size = line.start(cell + 1) - line.start(cell); size > 1) {
      const double offset =
          (static_cast<double>(site - line.start(cell)) + 0.5) / static_cast<double>(size) - 0.5;
      blend.move_towards(CellFit(fits, (offset < 0 ? before : after) - first, x), std::abs(offset));
    }
    if (weight[0] > 0) blend.slope[0] = chord_between(fits, before - first, after - first);
    for (std::size_t d = 0; d < 3; ++d) {
      if (weight[d] == 0) continue;
      const double deviation = blend.value[d] - label;
      knot.value += weight[d] * deviation;
      knot.disagreement += weight[d] * deviation * deviation;
      knot.slope += weight[d] * blend.slope[d];
      knot.variance += weight[d] * blend.variance[d];
      knot.degree += weight[d] * static_cast<double>(d);
    }
    const double sum = double{weight[0]} + weight[1] + weight[2];
    knot.sites += sum * width.sites();
    knots[k] = knot;
    totals[k] += sum;
  }
}

Buffer<LineKnot> LineBandwidths::knots(double persistence, Workers& workers) const {
  const Weights weights = weigh(persistence, workers);
  const std::size_t block = std::size_t{4096} << std::min<std::size_t>(widths_[0].level, 6);
  const auto places = workers.map_blocks(
      stretch_.size(), block,
      [&](std::size_t begin, std::size_t end) { return place_knots(weights, begin, end); });
  std::vector<std::size_t> starts{0};
  for (const auto& some : places) starts.push_back(starts.back() + some.size());
  Buffer<LineKnot> all(starts.back());
  workers.for_blocks(stretch_.size(), block, [&](std::size_t begin, std::size_t end, std::size_t) {
    LineKnot* knots = &all[starts[begin / block]];
    std::vector<double> totals(places[begin / block].size());
    for (std::size_t i = 0; i < totals.size(); ++i)
      (knots[i] = {}).place = places[begin / block][i];
    std::size_t r = 0;
    while (!options_.unit_bandwidth && r < weights.size() && widths_[r].level == 0) ++r;
    if (r > 0) start_from_site_widths(weights, r, knots, totals);
    for (; r < weights.size(); ++r) {
      if (matters(widths_[r], weights[r], {begin, end}))
        add_width(widths_[r], weights[r], knots, totals);
    }
    for (std::size_t i = 0; i < totals.size(); ++i) {
      LineKnot& knot = knots[i];
      const double share = 1 / totals[i];
      const double deviation = share * knot.value;
      knot = {knot.place,
              series_.y[knot.place] + deviation,
              share * knot.slope,

              share * knot.variance,
              std::max(share * knot.disagreement - deviation * deviation, 0.0),
              share * knot.sites,
              share * knot.degree};
    }
  });
  return all;
}

}  // namespace steadfit::detail
