#include "robust/screen/candidates.hpp"

#include <algorithm>
#include <cmath>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// For speed, a jump is paired with this many later ones of its size, among this many changes.
constexpr std::size_t kPartners = 16, kChangesAhead = 1024;

// A patch is read at this many places, of which one in eight may be near the bridge.
constexpr std::size_t kReadings = 16;

// However calm the data, a reading within this share of the rims' height is near the bridge.
constexpr double kNearHeight = 0.15;

// Rims that differ although the level returns count as a mismatch of this much.
constexpr double kDriftingMismatch = 0.3;

// Noise alone takes this share of a real jump away between longer levels.
constexpr double kFadedByChance = 0.1;

// A patch lies this many times further from its bridge than the data stray from such a bridge.
constexpr double kClearance = 1.5;

// Dropping must pay: nearly all its rows lie further from the bridge than the data stray from one.
// `side` is the sign of the patch, or 0 if it may lie on both. `noise` is that at its rims.
bool is_clear(const Survey& survey, Stretch sites, double height, double side, std::size_t level,
              double noise) {
  const std::size_t width = std::size_t{1} << level,
                    reach = std::max(2 * width, sites.size() * 3 / 5);
  const Block from = level_beside(survey.blocks, sites.begin, false, width, reach),
              to = level_beside(survey.blocks, sites.end, true, width, reach);
  const double stray = survey.straying(static_cast<double>(2 * sites.size() + reach) / 2, level);
  const double least = std::max(kClearance * std::max(stray, noise), kNearHeight * height);
  if (!survey.expected && height < least) return false;

  // Between two faults lies a good stretch, which is level with the curve beyond one of them.
  const Block start = survey.blocks.mean(sites.begin, sites.begin + std::min(width, sites.size())),
              end = survey.blocks.mean(sites.end - std::min(width, sites.size()), sites.end);
  for (const Block& beside : {from, to}) {
    if (side != 0 && sites.size() > kReadings * width &&
        side * (chord(start, end, beside.x) - beside.y) < kNearHeight * height)
      return false;
  }

  const std::size_t count = std::min(sites.size(), kReadings);
  double near = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const std::size_t begin = sites.begin + k * sites.size() / count;
    const Block reading = survey.blocks.mean(begin, std::min(begin + width, sites.end));
    const double off = reading.y - chord(from, to, reading.x);
    near += (side != 0 ? side * off : std::abs(off)) < least ? 1 : 0;
  }
  return 8 * near <= static_cast<double>(count);
}

// The curve resumes if the jumps last, and cancel or, where the fault drifts, the level returns.
double mismatch_of(const Blocks& blocks, const ChangePoint& entry, const ChangePoint& exit,
                   Stretch sites) {
  const std::size_t width = std::max(entry.width, exit.width);
  const double height = std::max(std::abs(entry.jump), std::abs(exit.jump));
  const double left = std::abs(entry.jump + exit.jump) - std::hypot(entry.error, exit.error);
  const double moved = level_beside(blocks, sites.end, true, width).y -
                       level_beside(blocks, sites.begin, false, width).y;
  const double lost =
      std::max(faded(blocks, entry, sites.size() / 3), faded(blocks, exit, sites.size() / 3));
  return std::max({std::min(left / height, std::hypot(moved / height, kDriftingMismatch)),
                   lost - kFadedByChance, 0.0});
}

void add_offsets(const Survey& survey, std::size_t i, std::vector<Candidate>& all) {
  const ChangePoint& entry = survey.changes[i];
  const std::size_t last = std::min(survey.changes.size(), i + kChangesAhead);
  for (std::size_t j = i + 1, partners = 0; j < last && partners < kPartners; ++j) {
    const ChangePoint& exit = survey.changes[j];
    const auto [low, height] = std::minmax({std::abs(entry.jump), std::abs(exit.jump)});
    if (!exit.is_abrupt() || kUnequalRims * low < height) continue;
    ++partners;
    // A narrow peak has jumps too, to blocks that are wider than it is.
    const std::size_t width = std::max(entry.width, exit.width);
    if (exit.place - entry.place < (survey.expected && width > 1 ? 2 * width : width)) continue;
    const Stretch sites{entry.place, exit.place};
    const Suspect suspect{{entry.evidence, 0, entry.gap},
                          {exit.evidence, 0, exit.gap},
                          static_cast<double>(sites.size()),
                          mismatch_of(survey.blocks, entry, exit, sites)};
    if (suspect.gain(survey.places()) <= 0 || 2 * sites.size() >= survey.series.size()) continue;
    const double side = entry.jump * exit.jump > 0 ? 0 : std::copysign(1.0, entry.jump);
    if (is_clear(survey, sites, height, side, std::max(entry.level(), exit.level()),
                 std::max(entry.error, exit.error)))
      all.push_back({sites, height, suspect, &entry, &exit});
  }
}

// Labels beyond the bulk need only one rim that rows do not climb, and at an end of the data one
// that is grossly high.
Candidate as_gross(const Survey& survey, Stretch sites, double range) {
  const Buffer<double>& x = survey.series.x;
  const bool at_end = sites.begin == 0 || sites.end == x.size();
  Candidate best{sites, 0, {}};
  for (const std::size_t place : {sites.begin, sites.end}) {
    if (place == 0 || place == x.size()) continue;
    const ChangePoint leap = leap_at(survey.series, place);
    // A trend that spans the bulk may go on over a gap in x.
    const double rest = place == sites.begin ? x[place - 1] - x[0] : x.back() - x[place];
    if (at_end &&
        std::abs(leap.jump) <= kGrossRanges * range * (1 + (x[place] - x[place - 1]) / rest))
      continue;
    const Rim rim{leap.evidence, 0, leap.gap};
    if (rim.surprise(survey.places()) <= best.suspect.entry.surprise(survey.places())) continue;
    best.suspect = {rim, rim, static_cast<double>(sites.size())};
    best.height = std::abs(leap.jump);
  }
  return best;
}

void add_gross(const Survey& survey, Bulk bulk, std::vector<Candidate>& all) {
  const Buffer<double>& y = survey.series.y;
  for (std::size_t begin = 0, end = 0; begin < y.size(); begin = std::max(end, begin + 1)) {
    for (end = begin; end < y.size() && bulk.side(y[end]) != 0;) ++end;
    if (end == begin || 2 * (end - begin) >= y.size()) continue;
    const Candidate gross = as_gross(survey, {begin, end}, bulk.range);
    if (gross.suspect.gain(survey.places()) > 0) all.push_back(gross);
  }
}

}  // namespace

// Of a bridge over 2^(octave + 1) blocks.
double Survey::straying_at(std::size_t octave, std::size_t level) const {
  // A probe takes three readings, so faults may spoil half of them. Hence the lower third of their
  // sizes, which is at 0.43 standard deviations.

  double& known = strays_[level][octave];
  if (known > 0) return known;
  const std::size_t apart = std::size_t{1} << octave, places = blocks.count(level) - 2 * apart;
  std::vector<double> sizes(std::min<std::size_t>(places, 64));
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    const std::size_t i = k * places / sizes.size();
    const Block middle = blocks.at(level, i + apart);
    sizes[k] =
        std::abs(middle.y - chord(blocks.at(level, i), blocks.at(level, i + 2 * apart), middle.x));
  }
  return known = std::max(quantile(sizes, 1.0 / 3) / 0.43, 1e-100);
}

double Survey::straying(double length, std::size_t level) const {
  const int most = std::ilogb(static_cast<double>(blocks.count(level))) - 2;
  const double octave =
      std::clamp<double>(std::log2(length / 2) - static_cast<double>(level), 0, most);
  const double low = straying_at(static_cast<std::size_t>(octave), level);
  return low + (octave - std::floor(octave)) *
                   (straying_at(static_cast<std::size_t>(std::ceil(octave)), level) - low);
}

std::vector<Candidate> find_candidates(const Survey& survey, Bulk bulk, Workers& workers) {
  std::vector<Candidate> all;
  for (std::size_t i = 0; i < survey.changes.size(); ++i) {
    if (i % 256 == 0) workers.checkpoint();
    if (survey.changes[i].is_abrupt()) add_offsets(survey, i, all);
  }
  if (bulk.range < HUGE_VAL) add_gross(survey, bulk, all);

  std::stable_sort(all.begin(), all.end(),
                   [](auto& a, auto& b) { return a.sites.end < b.sites.end; });
  return all;
}

}  // namespace steadfit::detail
