// The pilot fit of one feature.
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "robust/screen/line_scans.hpp"
#include "robust/screen/running_median.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/row_sums.hpp"
#include "robust/statistics/size_histogram.hpp"

namespace steadfit::detail {
namespace {

// A row within this many spreads of the median may be the top of a peak.
constexpr double kClimbSpreads = 2.2 * kOffTies;
// The stretch over which the share of poison, and so the window, is taken to be constant.
constexpr std::size_t kStretchSites = 512;
// A step of this many times the noise is poison's, for a first guess at its share.
constexpr double kFarStep = 5.5;
// A smooth fit may lack these shares of the noise around a far row, and of a trend's rise out to
// it.
constexpr double kLackPerNoise = 0.5, kLackPerRise = 0.6;
// A window misses some of the poison, so the next is made for this many times what it found.
constexpr double kFirstMargin = 1.5, kLaterMargin = 1.15;
// A wider window may predict worse by twice the share of poison, up to this.
constexpr double kMostWorsening = 0.12;

// The running median along one stretch of sites.
class RunningMedian {
 public:
  RunningMedian(const Line& line, const Votes& votes, Bulk bulk)
      : line_(line), votes_(votes), bulk_(bulk), window_(votes) {}

  std::size_t window_rows(PoisonShares poison) const {
    const auto rows = static_cast<std::size_t>(
        std::min(poison.rows_to_outvote(), std::max(static_cast<double>(votes_.size()) / 4, 5.0)));
    return rows + 1 - rows % 2;
  }

  // With the window that suits the poison.
  void run(Stretch sites, PoisonShares poison) {
    sites_ = sites, poison_ = poison, rows_ = window_rows(poison);
    first_ = votes_.first(sites.begin);
    misses_.resize(votes_.first(sites.end) - first_);
    neighbours_.resize(rows_ == 5 && votes_.one_per_site() && votes_.size() >= 5 ? 0
                                                                                 : sites.size());
    Stretch inner{sites.end, sites.end};
    if (neighbours_.empty()) {
      inner = {std::max<std::size_t>(sites.begin, 2), std::min(sites.end, votes_.size() - 2)};
      floors_.resize(sites.size());
      distances_.assign(sites.size(), HUGE_VAL);
      const std::size_t k = inner.begin - sites.begin;
      STEADFIT_PICK(judge_fives)(votes_.from(inner.begin), inner.size(), bulk_.low, bulk_.high,
                                 &misses_[k], &floors_[k], &distances_[k]);
    }
    for (const Stretch rest : {Stretch{sites.begin, inner.begin}, Stretch{inner.end, sites.end}}) {
      for (std::size_t site = rest.begin; site < rest.end; ++site) {
        if (!neighbours_.empty()) neighbours_[site - sites.begin] = summarize(site);
        for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i)
          misses_[i - first_] = votes_[i] - at(site).level_for(votes_[i]);
      }
    }
  }

  // Of predicting each vote from its neighbours.
  const Buffer<double>& misses() const { return misses_; }
  double error() const {
    return std::accumulate(misses_.begin(), misses_.end(), 0.0,
                           [](double sum, double miss) { return sum + std::abs(miss); });
  }

  // Calls visit(the size of each vote's step): from the vote half-way round its site, or else from
  // the site before.
  template <class Visit>
  void for_steps(const Visit& visit) const {
    for (std::size_t site = sites_.begin; site < sites_.end; ++site) {
      if (votes_.one_per_site()) {
        visit(std::abs(votes_[site] - votes_[site - (site > 0 ? 1 : 0)]));
        continue;
      }
      const std::size_t first = votes_.first(site), size = votes_.first(site + 1) - first;
      const bool alone = votes_[first] == votes_[first + size - 1] && site > 0;
      for (std::size_t i = 0; i < size; ++i)
        visit(std::abs(votes_[first + i] -
                       (alone ? votes_.median(site - 1) : votes_[first + (i + size / 2) % size])));
    }
  }

  // Thick poison looks like noise to a narrow window, but still makes many far steps: a share p of
  // it makes 2p(1 - p) of them.
  PoisonShares guess(double noise) const {
    std::size_t steps = 0, calm = 0, longest_calm = 0;
    for_steps([&](double step) { steps += step > kFarStep * noise ? 1 : 0; });
    const auto far = static_cast<double>(steps);
    const double share =
        (1 - std::sqrt(std::max(1 - 2 * far / static_cast<double>(misses_.size()), 0.0))) / 2;
    if (share <= 0.05) return {};
    // Far steps that keep to one part of the stretch are loud noise.
    for_steps([&](double step) {
      longest_calm = std::max(longest_calm, calm = step > kFarStep * noise ? 0 : calm + 1);
    });
    if (far * std::pow(1 - share, longest_calm) < 1e-3) return {};
    double above = 0, below = 0;
    for (std::size_t site = sites_.begin; site < sites_.end; ++site) {
      for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i) {
        const double off = votes_[i] - at(site).median;
        if (std::abs(off) > kFarStep * noise) ++(off > 0 ? above : below);
      }
    }
    // Where poison wins a window, the honest rows seem to lie on its other side.
    return PoisonShares::tilted(share, 3 * (above - below) / std::max(above + below, 1.0));
  }

  // `noise` is that of the whole line. Returns the poison that it found, less two rows that chance
  // may give.
  PoisonShares judge(double noise, RowStates& out) {
    const Rows& rows = line_.rows;
    double above = 0, below = 0;
    noise_site_ = line_.sites();
    for (const std::size_t offset : doubtful(noise, out)) {
      const std::size_t site = sites_.begin + offset;
      const Neighbours near = at(site);
      const double least = std::max(noise, rounding_near(near.median));
      for (std::size_t i = line_.first[site]; i < line_.first[site + 1]; ++i) {
        const double label = line_.y[i], spread = near.spread_for(label),
                     distance = std::abs(label - near.median);
        const double local = 2 * distance <= kFarScore * least ? 0 : noise_around(site);
        const bool cut_off = bulk_.side(label) != 0 && bulk_.side(label) != bulk_.side(near.median);
        const bool far = cut_off || (distance > poison_.far_score() * std::max(least, local) &&
                                     distance > climb(site, near, label));
        out.residuals[i] = label - near.level_for(label);
        out.verdicts[i] = far ? Verdict::dropped : Verdict::trusted;
        out.floors[i] = cut_off ? 0 : std::max(kLackPerSpread * spread, kLackPerNoise * local);
        if (far) (label > near.median ? above : below) += rows.weight_of(i);
      }
    }
    const double share = std::max(1 - 2 / std::max(above + below, 1e-9), 0.0) /
                         rows.weight_between(line_.first[sites_.begin], line_.first[sites_.end]);
    return {above * share, below * share};
  }

 private:
  Neighbours of_five(std::size_t first) const {
    double a = votes_[first], b = votes_[first + 1], c = votes_[first + 2], d = votes_[first + 3],
           e = votes_[first + 4];
    sort_middle(a, b, c, d, e);
    return {c, b, d, b, d};
  }
  Neighbours summarize(std::size_t site) {
    const auto [first, last] = votes_.around(site, rows_);
    if (last - first == 5) return of_five(first);
    window_.move_to(first, last);
    return window_.summary(poison_);
  }
  Neighbours at(std::size_t site) const {
    return neighbours_.empty() ? of_five(std::clamp<std::size_t>(site, 2, votes_.size() - 3) - 2)
                               : neighbours_[site - sites_.begin];
  }

  // The sites that are left once those of one row near its median are judged in bulk.
  const Buffer<std::uint32_t>& doubtful(double noise, RowStates& out) {
    listed_.resize(sites_.size() + kMaxLanes);
    if (neighbours_.empty()) {
      std::copy(misses_.begin(), misses_.end(), &out.residuals[first_]);
      std::copy(floors_.begin(), floors_.end(), &out.floors[first_]);
      std::fill_n(&out.verdicts[first_], sites_.size(), Verdict::trusted);
      listed_.resize(
          list_above(distances_.data(), sites_.size(), kFarScore / 2 * noise, listed_.data()));
    } else {
      listed_.resize(sites_.size());
      std::iota(listed_.begin(), listed_.end(), 0);
    }
    return listed_;
  }

  // How far from the median a slope or a peak could take a row. Near an end the window lies to one
  // side, and unless poison is thick, the next row inwards shows whether the labels climb.
  double climb(std::size_t site, const Neighbours& near, double label) const {
    const auto [first, last] = votes_.around(site, rows_);
    const auto before = static_cast<double>(votes_.first(site) - first),
               after = static_cast<double>(last - votes_.first(site + 1));
    if ((first > 0 && last < votes_.size()) || before == after)
      return kClimbSpreads * near.spread_for(label);
    const double rise = std::min(before, after) > 1 || poison_.all() > 0.15
                            ? 0
                            : votes_.median(before < after ? site + 1 : site - 1) - near.median;
    const double lopsided = std::abs(after - before) / (after + before);
    return kClimbSpreads * (1 + lopsided) *
           (near.spread_for(label) + std::max(label > near.median ? rise : -rise, 0.0));
  }

  // From enough misses that poison takes their honest median once in 10^5.
  double noise_around(std::size_t site) {
    const double honest = 2 * poison_.honest_median();
    const std::size_t rows = std::max(
        {static_cast<std::size_t>(5 + 76 * (1 - honest) / honest), rows_, std::size_t{15}});
    if (site >= noise_site_ && site <= noise_site_ + rows / 16) return noise_;
    const auto [first, last] = votes_.around(noise_site_ = site, rows);
    const std::size_t count = std::min(last - first, misses_.size());
    const double* misses =
        &misses_[std::min(first - std::min(first, first_), misses_.size() - count)];
    sizes_.resize(count);
    std::transform(misses, misses + count, sizes_.begin(),
                   [](double miss) { return std::abs(miss); });
    quantiles_.assign(sizes_.data(), nullptr, count);
    return noise_ = kDeviationsPerMedian * quantiles_.lower(honest / 2);
  }

  const Line& line_;
  const Votes& votes_;
  Bulk bulk_;
  SortedWindow window_;
  Stretch sites_{};
  PoisonShares poison_;
  std::size_t rows_ = 0, first_ = 0, noise_site_ = 0;  // the window's votes; the stretch's first
  double noise_ = 0;                                   // around that site
  Buffer<Neighbours> neighbours_;  // empty for windows of five plain rows, which have the next two
  Buffer<double> floors_, distances_, misses_, sizes_;
  Buffer<std::uint32_t> listed_;
  Quantiles quantiles_;
};

// Widens the window while it finds more poison than it can outvote, and predicts no worse for it.
PoisonShares judge_stretch(RunningMedian& running, Stretch sites, double noise, RowStates& out) {
  PoisonShares assumed;
  running.run(sites, assumed);
  const PoisonShares thick = running.guess(noise);
  double least_error = -1;
  for (int round = 0;; ++round) {
    const PoisonShares found = running.judge(noise, out);
    const double margin = round == 0 ? kFirstMargin : kLaterMargin;
    PoisonShares wanted{margin * found.above, margin * found.below};
    if (round == 0 && thick.all() > wanted.all()) wanted = thick;
    for (;; wanted = {(wanted.above + assumed.above) / 2, (wanted.below + assumed.below) / 2}) {
      const double change = static_cast<double>(running.window_rows(wanted)) /
                            static_cast<double>(running.window_rows(assumed));
      if ((change < 1.2 && (change > 0.6 || round > 1)) || round == 6) return assumed;
      if (least_error < 0) least_error = running.error();
      running.run(sites, wanted);
      if (change < 1 ||
          running.error() <= (1 + std::min(2 * wanted.all(), kMostWorsening)) * least_error)
        break;
    }
    assumed = wanted;
  }
}

// The rows at an end of a heavy-tailed feature lie far from their window. They are not far from the
// curve if they continue the trend of the whole line, at up to 2.5 times its rate.
void keep_steep_ends(const Line& line, const Votes& votes, RowStates& out) {
  constexpr std::size_t kEndSites = 6;
  const std::size_t sites = line.sites(), base = std::min(kEndSites, sites / 4);
  for (int last = 0; last < 2 && sites >= 2 * kEndSites; ++last) {
    const auto site = [&](std::size_t inwards) {
      return last == 1 ? sites - 1 - inwards : inwards;
    };
    const auto level_at = [&](std::size_t inwards, std::size_t reach) {
      return median({votes.from(votes.first(site(inwards) - reach)),
                     votes.from(votes.first(site(inwards) + reach + 1))});
    };
    const double from = level_at(base, 2), x = line.x(site(base));
    const double slope = (from - level_at(sites * 2 / 3, std::min<std::size_t>(sites / 4, 50))) /
                         (x - line.x(site(sites * 2 / 3)));
    for (std::size_t inwards = 0; inwards < base; ++inwards) {
      const double rise = slope * (line.x(site(inwards)) - x);
      for (std::size_t i = line.first[site(inwards)]; i < line.first[site(inwards) + 1]; ++i) {
        if (const double share = (line.y[i] - from) / rise; !(share > 0 && share < 2.5)) continue;
        out.verdicts[i] = Verdict::trusted;
        out.floors[i] = std::max<double>(out.floors[i], std::abs(rise) * kLackPerRise);
      }
    }
  }
}

}  // namespace

RowStates pilot_on_line(const Line& line, Bulk bulk, Workers& workers) {
  const Votes votes(line, workers);
  const std::size_t stretches = std::max<std::size_t>(line.sites() / kStretchSites, 1),
                    count = line.rows.count;
  const auto sites_of = [&](std::size_t i) {
    return Stretch{i * line.sites() / stretches, (i + 1) * line.sites() / stretches};
  };
  const auto for_stretches = [&](const auto& body) {
    workers.for_blocks(stretches, stretches / 256 + 4,
                       [&](std::size_t first, std::size_t last, std::size_t worker) {
                         RunningMedian running(line, votes, bulk);
                         for (std::size_t i = first; i < last; ++i) body(running, i, worker);
                       });
  };

  std::vector<SizeHistogram> misses(workers.count()), steps(workers.count());
  for_stretches([&](RunningMedian& running, std::size_t i, std::size_t worker) {
    if (i % (stretches / 128 + 1) != 0) return;
    running.run(sites_of(i), {});
    for (const double miss : running.misses()) misses[worker].add(miss);
    running.for_steps([&](double step) { steps[worker].add(step); });
  });
  for (std::size_t worker = 1; worker < workers.count(); ++worker)
    misses[0] += misses[worker], steps[0] += steps[worker];
  // Where labels come in steps, a median just beside the common one makes misses that are no noise.
  // Else exact labels have none but their poison's.
  double noise = kDeviationsPerMedian * std::max(steps[0].usual(), line.rows.step) / std::sqrt(2.0);
  if (line.rows.step == 0)
    noise = steps[0].share_of_zeros() > 0.5
                ? 0
                : std::min(kDeviationsPerMedian * misses[0].usual(), noise);

  RowStates out{Buffer<Verdict>(count), Buffer<double>(count), Buffer<ShortDouble>(count)};
  for_stretches([&](RunningMedian& running, std::size_t i, std::size_t) {
    judge_stretch(running, sites_of(i), noise, out);
  });
  keep_steep_ends(line, votes, out);
  return out;
}

}  // namespace steadfit::detail
