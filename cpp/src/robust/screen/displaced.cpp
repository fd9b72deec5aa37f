#include "robust/screen/displaced.hpp"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "robust/cells/blocks.hpp"

namespace steadfit::detail {
namespace {

// A gap is this many times the mean spacing of the sites beside it.
constexpr double kGapSpacings = 10 * kOffTies;
constexpr std::size_t kSitesBesideGap = 8;

// A fault may change its offset this many times, less one, before the curve resumes.
constexpr std::size_t kMostCliffsInPatch = 4;

// The curve resumes if it misses by less than this share of the highest cliff.
constexpr double kResumeShare = 0.45;

// Cliffs within this factor of the highest are judged together.
constexpr double kTier = 4;

// A stretch of at most this many sites is a burst of scattered rows, which makes no size common.
constexpr std::size_t kBurstSites = 6;

// A cliff that fades, or leads to at most this many sites, counts this much towards a common size.
constexpr std::size_t kFlickerSites = 4;
constexpr double kFlickerCount = 0.25;

// A patch within this many widths of its cliff, plus this many sites, need not hold its level.
constexpr std::size_t kBriefWidths = 6, kBriefSites = 8;

// The widest spacing of the sites from `from` to `to`, over the mean spacing beside them.
template <class X>
bool has_gap(const X& x, std::size_t size, std::size_t from, std::size_t to) {
  double widest = 0;
  for (std::size_t i = from; i < to; ++i) widest = std::max(widest, x(i + 1) - x(i));
  const std::size_t low = from - std::min(from, kSitesBesideGap);
  const std::size_t high = std::min(to + kSitesBesideGap, size - 1);
  // The rows on one side may be far sparser than on the other.
  const auto exceeds = [&](std::size_t first, std::size_t last) {
    return last - first == kSitesBesideGap &&
           widest * static_cast<double>(kSitesBesideGap) > kGapSpacings * (x(last) - x(first));
  };
  return exceeds(low, from) || exceeds(to, high) ||
         widest * static_cast<double>(high - low - 1) > kGapSpacings * (x(high) - x(low) - widest);
}

// Whether the trusted rows have a gap at the cliff, as far as its place is known.
bool is_gap(const Series& series, const Cliff& cliff) {
  const std::size_t doubt = cliff.width / 2;
  return has_gap([&](std::size_t i) { return series.x[i]; }, series.size(),
                 cliff.place - std::min(cliff.place, doubt + 1),
                 std::min(cliff.place + doubt, series.size() - 1));
}

std::vector<Stretch> stretches_between(const Series& series, const std::vector<Cliff>& cliffs) {
  std::vector<Stretch> stretches{{0, series.size()}};
  for (const Cliff& cliff : cliffs) {
    stretches.back().end = cliff.place;
    stretches.push_back({cliff.place, series.size()});
  }
  return stretches;
}

// The standard deviation of the labels about their line.
double variation(const Series& series, Stretch stretch) {
  double weight = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0;
  for (std::size_t i = stretch.begin; i < stretch.end; ++i) {
    const double w = series.weight[i], u = series.x[i] - series.x[stretch.begin],
                 v = series.y[i] - series.y[stretch.begin];
    weight += w, x += w * u, y += w * v, xx += w * u * u, xy += w * u * v, yy += w * v * v;
  }
  xx -= x * x / weight, xy -= x * y / weight, yy -= y * y / weight;
  return std::sqrt(std::max(yy - (xx > 0 ? xy / xx * xy : 0), 0.0) / weight);
}

// The levels outside a patch must last, and so must its own if it is long enough to tell.
bool is_firm(const Cliff& entry, const Cliff& exit, bool one_level) {
  const std::size_t length = one_level ? exit.place - entry.place : 0;
  for (const Cliff& cliff : {entry, exit}) {
    if (!cliff.lasts && length > cliff.fading_reach()) return false;
  }
  const auto is_brief = [=](const Cliff& cliff) {
    return length < kBriefWidths * cliff.width + kBriefSites;
  };
  return entry.firm_before && exit.firm_after && (entry.firm_after || is_brief(entry)) &&
         (exit.firm_before || is_brief(exit));
}

// Marks the runs of cliffs whose jumps cancel, the shortest first, and makes them cancel exactly.
void mark_returns(const Series& series, const std::vector<Cliff>& cliffs,
                  std::vector<Border>& borders) {
  struct Return {
    bool cancels = false, level = false;
  };
  const auto examine = [&](std::size_t first, std::size_t last) {
    if (first >= last || last > borders.size()) return Return{};
    double net = 0, highest = 0;
    bool all_gaps = true;
    for (std::size_t i = first; i < last; ++i) {
      net += borders[i].jump;
      highest = std::max(highest, std::abs(borders[i].jump));
      all_gaps = all_gaps && borders[i].gap;
    }
    const Cliff &entry = cliffs[first], &exit = cliffs[last - 1];
    const bool cancels = !all_gaps && is_firm(entry, exit, last == first + 2) &&
                         std::abs(net) < kResumeShare * highest;
    return Return{cancels, cancels && std::abs(series.y[exit.place] - series.y[entry.place - 1]) <
                                          kResumeShare * highest};
  };

  std::vector<std::tuple<std::size_t, std::size_t, std::size_t>> runs;
  for (std::size_t first = 0; first < borders.size(); ++first) {
    for (std::size_t last = first + 2; last <= first + kMostCliffsInPatch; ++last) {
      const Return run = examine(first, last);
      if (!run.cancels) continue;
      // A fault that drifts may cancel too early, and only one more cliff restores the level.
      if (!run.level && (examine(first - 1, last).level || examine(first, last + 1).level))
        continue;
      runs.emplace_back(cliffs[last - 1].place - cliffs[first].place, first, last);
      break;
    }
  }
  std::sort(runs.begin(), runs.end());
  for (const auto& [length, first, last] : runs) {
    double net = 0, size = 0;
    bool taken = false;
    for (std::size_t i = first; i < last; ++i) {
      net += borders[i].jump;
      size += std::abs(borders[i].jump);
      taken = taken || borders[i].returns;
    }
    for (std::size_t i = first; !taken && i < last; ++i) {
      borders[i].jump -= net * std::abs(borders[i].jump) / size;
      borders[i].returns = true;
    }
  }
}

std::vector<Stretch> patches_between(const Line& line, const Series& series,
                                     const std::vector<Cliff>& cliffs, PatchLimit limit,
                                     Workers& workers) {
  if (cliffs.empty()) return {};
  const std::vector<Stretch> stretches = stretches_between(series, cliffs);
  std::vector<Area> regions;
  for (const auto [begin, end] : stretches) {
    const auto [low, high] = std::minmax_element(&series.y[begin], series.y.data() + end);
    regions.push_back({weight_along(line, series, {begin, end}), *low, *high,
                       begin == 0 || end == series.size(), variation(series, {begin, end})});
  }
  std::vector<Border> borders;
  for (std::uint32_t i = 0; i < cliffs.size(); ++i) {
    const std::size_t shorter = std::min(stretches[i].size(), stretches[i + 1].size());
    const bool counts = shorter > kFlickerSites && is_lasting(cliffs, i);
    borders.push_back({i, i + 1, cliffs[i].jump, false, is_gap(series, cliffs[i]),
                       counts ? 1 : kFlickerCount, cliffs[i].rivals});
  }
  mark_returns(series, cliffs, borders);
  const std::vector<char> patch = choose_patches(regions, borders, limit, workers);
  std::vector<Stretch> patches;
  for (std::size_t i = 0; i < patch.size(); ++i) {
    if (patch[i] == 0) continue;
    if (i == 0 || patch[i - 1] == 0) patches.push_back(stretches[i]);
    patches.back().end = stretches[i].end;
  }
  return patches;
}

}  // namespace

// The highest cliffs are judged first, since lower ones would cut their patches to pieces.
Displaced find_displaced(const Line& line, const Series& series, std::vector<Cliff> cliffs,
                         PatchLimit limit, Workers& workers) {
  const auto is_common = [&](const Cliff& cliff) { return cliff.rivals > limit.most_cliffs(); };
  if (!limit.given)
    cliffs.erase(std::remove_if(cliffs.begin(), cliffs.end(), is_common), cliffs.end());
  for (double least = HUGE_VAL;;) {
    double highest = 0;
    for (const Cliff& cliff : cliffs) {
      if (std::abs(cliff.jump) < least) highest = std::max(highest, std::abs(cliff.jump));
    }
    if (highest == 0) return {};
    least = highest / kTier;
    std::vector<Cliff> high;
    std::copy_if(cliffs.begin(), cliffs.end(), std::back_inserter(high),
                 [=](const Cliff& cliff) { return std::abs(cliff.jump) >= least; });
    std::vector<Stretch> patches = patches_between(line, series, high, limit, workers);
    const auto is_left = [&](const Cliff& cliff) {
      const auto patch = std::partition_point(patches.begin(), patches.end(),
                                              [&](Stretch each) { return each.end < cliff.place; });
      return patch == patches.end() || patch->begin > cliff.place;
    };
    const bool more = std::any_of(cliffs.begin(), cliffs.end(), is_left);
    if (!patches.empty()) return {std::move(patches), more};
  }
}

std::vector<Stretch> find_gross(const Line& line, const Series& series, Bulk bulk,
                                PatchLimit limit) {
  std::vector<Stretch> runs, few;
  double total = 0;
  const double range = bulk.range;
  for (std::size_t begin = 0, end = 0; begin < series.size(); begin = std::max(end, begin + 1)) {
    for (end = begin; end < series.size() && bulk.side(series.y[end]) != 0;) ++end;
    if (end == begin) continue;
    const double weight = weight_along(line, series, {begin, end});
    total += weight;
    double farthest = 0;
    for (const std::size_t place : {begin, end}) {
      if (place == 0 || place == series.size() || !is_leap(series, bulk, place) ||
          has_gap([&](std::size_t i) { return line.x(i); }, line.sites(), series.site[place - 1],
                  series.site[place]))
        continue;
      farthest = std::max(farthest, std::abs(series.y[place] - series.y[place - 1]));
    }
    const bool open = begin == 0 || end == series.size();
    if (farthest > (open ? kGrossRanges * range : 0) && weight <= limit.largest(false)) {
      (end - begin > kBurstSites ? runs : few).push_back({begin, end});
    }
  }
  if (total > limit.in_all()) return {};
  if (!limit.given && 2 * static_cast<double>(runs.size()) > limit.most_cliffs()) runs.clear();
  runs.insert(runs.end(), few.begin(), few.end());
  return runs;
}

// On blocks of about N^0.4 sites, so that both they and their number grow with N.
std::vector<Stretch> find_steep(const Series& series, double lipschitz, Workers& workers) {
  const auto width = static_cast<std::size_t>(std::pow(series.size(), 0.4) / 2) + 1;
  const std::size_t count = series.size() / width;
  const auto stretch = [&](std::size_t i) {
    return Stretch{i * width, i + 1 < count ? (i + 1) * width : series.size()};
  };
  const Blocks blocks(series, workers);
  Graph graph{count, {}};
  std::vector<Level> levels;
  double last_x = 0;
  for (std::uint32_t i = 0; i < count; ++i) {
    const auto [begin, end] = stretch(i);
    const Block mean = blocks.mean(begin, end);
    const std::size_t from = begin - std::min<std::size_t>(begin, 4);
    const std::size_t to = std::min(end + 4, series.size());
    double squares = 0;
    for (std::size_t j = from + 1; j < to; ++j) {
      const double step = series.y[j] - series.y[j - 1];
      squares += step * step / (1 / series.weight[j] + 1 / series.weight[j - 1]);
    }
    levels.push_back({mean.y, mean.weight, std::sqrt(squares / static_cast<double>(to - from))});
    if (i > 0) graph.edges.push_back({i - 1, i, lipschitz * (mean.x - last_x)});
    last_x = mean.x;
  }
  const std::vector<char> steep = find_too_steep(graph, levels, workers);
  std::vector<Stretch> patches;
  for (std::size_t i = 0; i < count; ++i) {
    if (steep[i] == 0) continue;
    if (i == 0 || steep[i - 1] == 0) patches.push_back(stretch(i));
    patches.back().end = stretch(i).end;
  }
  return patches;
}

}  // namespace steadfit::detail
