// Chooses among the candidates of a line, and finds their rivals.
#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "robust/screen/candidates.hpp"

namespace steadfit::detail {
namespace {

// The calmer the curve, the less likely it is that real changes bring it back by chance. A rival
// counts in full if the curve wanders by the first share of a patch's height over its length, and
// at least for the second. Else one real step anywhere would save a patch of 5% of the rows.
constexpr double kFullWander = 0.125, kLeastRivalry = 0.4;

// From this share of a rim's height on, a rival counts in full. Real changes have a heavy tail, so
// a lesser one counts too, by the cube of its size.
constexpr double kRivalShare = 0.6;

double rivalry(double other, double height) {
  return other > kUnequalRims * height ? 0
                                       : std::pow(std::min(other / (kRivalShare * height), 1.0), 3);
}

// Sums the rivalry of some sizes, in logarithmic time.
class Rivals {
 public:
  explicit Rivals(std::vector<double> sizes) : sizes_(std::move(sizes)) {
    std::sort(sizes_.begin(), sizes_.end());
    for (const double size : sizes_) cubes_.push_back(cubes_.back() + size * size * size);
  }

  double of(double height) const {
    const auto full = std::lower_bound(sizes_.begin(), sizes_.end(), kRivalShare * height);
    return static_cast<double>(std::upper_bound(full, sizes_.end(), kUnequalRims * height) - full) +
           cubes_[static_cast<std::size_t>(full - sizes_.begin())] /
               std::pow(kRivalShare * height, 3);
  }

 private:
  std::vector<double> sizes_, cubes_{0};  // in order, and the sums of the first so many
};

// Disjoint, and in order.
using Chosen = std::vector<const Candidate*>;

// The disjoint candidates of the greatest total gain, by dynamic programming.
Chosen best_disjoint(const std::vector<Candidate>& all, double places) {
  std::vector<double> best{0};
  std::vector<std::size_t> before;
  for (const Candidate& each : all) {
    // Two displaced stretches need a trusted site between them, since a jump is one rim only.
    const std::size_t end = each.sites.begin + (each.entry == nullptr ? 1 : 0);
    const auto after = std::partition_point(all.begin(), all.end(),
                                            [&](auto& other) { return other.sites.end < end; });
    before.push_back(static_cast<std::size_t>(after - all.begin()));
    best.push_back(std::max(best.back(), best[before.back()] + each.suspect.gain(places)));
  }
  Chosen chosen;
  for (std::size_t k = all.size(); k > 0;) {
    const bool taken = best[k] > best[k - 1] + 1e-9;
    if (taken) chosen.push_back(&all[k - 1]);
    k = taken ? before[k - 1] : k - 1;
  }
  return {chosen.rbegin(), chosen.rend()};
}

Chosen::const_iterator first_to_reach(const Chosen& chosen, std::size_t place) {
  return std::partition_point(chosen.begin(), chosen.end(),
                              [=](auto* each) { return each->sites.end < place; });
}

// Whether a chosen patch holds a place, or comes within `doubt` of it.
bool is_explained(const Chosen& chosen, std::size_t place, std::size_t doubt) {
  const auto next = first_to_reach(chosen, place - std::min(place, doubt));
  return next != chosen.end() && (*next)->sites.begin <= place + doubt;
}

// The rivals of an offset's rims: the change points that chance does not give and no patch
// explains.
class RivalChanges {
 public:
  RivalChanges(const Survey& survey, const Chosen& chosen) : survey_(survey), chosen_(chosen) {
    for (const ChangePoint& change : survey.changes) {
      if (is_left(change)) left_.push_back(&change);
    }
  }

  double of(const Candidate& each, const ChangePoint& rim) {
    const std::size_t length = std::size_t{1}
                               << static_cast<unsigned>(std::ilogb(each.suspect.length));
    const Scale scale{rim.width, length};
    std::vector<double> heights;
    for (std::size_t i = 0; i < left_.size() && by_scale_.count(scale) == 0; ++i)
      heights.push_back(lasting(*left_[i], scale));
    const double height = std::abs(rim.jump);
    const double all = by_scale_.try_emplace(scale, std::move(heights)).first->second.of(height) +
                       displaced(each, height);
    const double own =
        rivalry(lasting(*each.entry, scale), height) + rivalry(lasting(*each.exit, scale), height);
    const double wander = survey_.straying(each.suspect.length, rim.level()) / height;
    return std::clamp(wander / kFullWander, kLeastRivalry, 1.0) * std::max(all - own, 0.0);
  }

 private:
  using Scale = std::pair<std::size_t, std::size_t>;  // a rim's width, and its patch's length

  bool is_left(const ChangePoint& change) const {
    // One in a wide gap says little about the rate from row to row.
    return !survey_.expected && change.gap < kUnequalRims &&
           change.significance > std::log(survey_.places()) + 1 &&
           !is_explained(chosen_, change.place, change.width);
  }

  // A rival shows at up to twice a rim's width, and counts in full if it keeps half of its jump
  // for a quarter of the patch's length.
  double lasting(const ChangePoint& change, Scale scale) const {
    if (change.width > 2 * scale.first || !is_left(change)) return 0;
    const std::size_t size = survey_.series.size(),
                      reach = std::max(change.width, scale.second / 4);
    const std::size_t before = change.place - std::min(reach - change.width, change.place - 1),
                      after = std::min(change.place + reach - change.width, size - 1);
    const double kept = survey_.blocks.mean(after, std::min(after + reach, size)).y -
                        survey_.blocks.mean(before - std::min(reach, before), before).y;
    return std::abs(change.jump) * std::clamp(2 * kept / change.jump, 0.0, 1.0);
  }

  // A chosen patch that shares a rim with a candidate would have to go, and leave its other rim.
  double displaced(const Candidate& each, double height) const {
    const auto share = [&](const ChangePoint* rim) { return rivalry(std::abs(rim->jump), height); };
    const auto before = first_to_reach(chosen_, each.sites.begin);
    const auto after = std::partition_point(before, chosen_.end(), [&](auto* other) {
      return other->sites.begin + 1 < each.sites.end;
    });
    return (before != chosen_.end() && (*before)->exit == each.entry ? share((*before)->entry)
                                                                     : 0) +
           (after != chosen_.end() && (*after)->entry == each.exit ? share((*after)->exit) : 0);
  }

  const Survey& survey_;
  const Chosen& chosen_;
  std::vector<const ChangePoint*> left_;
  std::map<Scale, Rivals> by_scale_;
};

// A fault may change its level. So a candidate that gains by itself also gets the gains of the
// patches within it, unless those explain both its rims.
void credit_enclosed(const Chosen& chosen, double places, std::vector<Candidate>& all) {
  std::vector<double> credits;
  for (const Candidate& each : all) {
    const Stretch sites = each.sites;
    auto inner = std::partition_point(chosen.begin(), chosen.end(), [&](auto* other) {
      return other->sites.begin < sites.begin;
    });
    double within = 0;
    int shared = 0;
    for (; inner != chosen.end() && (*inner)->sites.end <= sites.end; ++inner) {
      within += (*inner)->suspect.gain(places);
      shared += ((*inner)->sites.begin == sites.begin ? 1 : 0) +
                ((*inner)->sites.end == sites.end ? 1 : 0);
    }
    credits.push_back(shared < 2 && each.suspect.gain(places) > 0 ? within : 0);
  }
  for (std::size_t k = 0; k < all.size(); ++k) all[k].suspect.inside += credits[k];
}

}  // namespace

// Rivals and patches are found in turn, at first with no rivals, so a fault that recurs explains
// its own like.
Selection select_patches(const Survey& survey, std::vector<Candidate> all) {
  Chosen chosen = best_disjoint(all, survey.places());
  for (int turn = 0; turn < 2 && !chosen.empty(); ++turn) {
    RivalChanges rivals(survey, chosen);
    for (Candidate& each : all) {
      if (each.entry == nullptr) continue;
      each.suspect.entry.rivals = rivals.of(each, *each.entry);
      each.suspect.exit.rivals = rivals.of(each, *each.exit);
    }
    chosen = best_disjoint(all, survey.places());
  }
  credit_enclosed(chosen, survey.places(), all);
  chosen = best_disjoint(all, survey.places());

  Selection out;
  for (const Candidate* each : chosen) out.patches.push_back(*each);
  for (const ChangePoint& change : survey.changes) {
    if (!change.is_abrupt() || is_explained(chosen, change.place, change.width)) continue;
    if (change.evidence > std::log(survey.places())) out.settled = chosen.empty();
    if (is_break(survey.blocks, change)) out.breaks.push_back(change);
  }
  return out;
}

}  // namespace steadfit::detail
