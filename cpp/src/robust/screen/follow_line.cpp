#include "robust/screen/follow_line.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/cells/quantile.hpp"
#include "robust/cells/row_sums.hpp"
#include "robust/screen/discrete.hpp"
#include "robust/screen/line_scans.hpp"
#include "robust/screen/running_median.hpp"

namespace steadfit::detail {
namespace {

// A row within this many spreads of the median may be the top of a peak.
constexpr double kClimbSpreads = 2.2 * kOffTies;

// With more poison than this, the next row from an end says nothing of a climb.
constexpr double kMostPoisonForRise = 0.15;

// The sites at each end that may continue the trend, the reach of the median that gives its far
// level, and how much faster than before they may go.
constexpr std::size_t kEndSites = 6, kSitesForTrend = 50;
constexpr double kEndTrends = 2.5;

// The stretch over which the share of poison, and so the window, is taken to be constant.
constexpr std::size_t kStretchSites = 512;

// The noise of the whole line is taken from at most this many stretches.
constexpr std::size_t kStretchesForNoise = 128;

// A step or residual of this many times the noise is poison's, for a first guess at its share;
// and a guess below the second number is not worth trying.
constexpr double kFarStep = 5.5, kLeastGuess = 0.05;

// Poison is this many times as one-sided as the far residuals of a narrow window are.
constexpr double kGuessedTilt = 3;

// Scattered poison leaves no run of calm steps that is less likely than this.
constexpr double kChanceOfCalm = 1e-3;

// The fit must not judge a row by less than these shares of the noise around it, and of the trend's
// rise out to it.
constexpr double kLackPerNoise = 0.5, kLackPerRise = 0.6;

// Any stretch may have this many far rows without being poisoned.
constexpr double kChanceInStretch = 2;

// A window misses some of the poison, so the next is made for this many times what it found.
constexpr double kFirstMargin = 1.5, kLaterMargin = 1.15;

// A window is changed only by more than these factors, and at most this many times.
constexpr double kLeastWidening = 1.2, kLeastNarrowing = 0.6;
constexpr int kMostWindows = 6;

// A wider window may predict worse by twice the share of poison, up to this.
constexpr double kMostWorsening = 0.12;

// From this share of poison on, a stretch takes the median window of this many around it, if wider.
constexpr double kThickShare = 0.25;
constexpr std::size_t kStretchesAround = 5;

// Follows one stretch after another. Holds scratch memory: use one per thread.
class Follower {
 public:
  Follower(const Line& line, const Votes& votes, Bulk bulk)
      : line_(line), votes_(votes), bulk_(bulk), window_(votes) {}

  // Takes the running median over some sites and a margin, with the window that suits the poison.
  void follow(std::size_t begin, std::size_t end, PoisonShares poison) {
    poison_ = poison;
    far_score_ = poison.far_score();
    const std::size_t rows = rows_ = window_rows(poison);
    noise_rows_ = std::max(static_cast<std::size_t>(poison.rows_for_noise()), rows);
    begin_ = begin - std::min(begin, noise_rows_);
    size_ = std::min(end + noise_rows_, line_.sites()) - begin_;
    noise_site_ = line_.sites();
    fives_ = rows == 5 && votes_.one_per_site() && votes_.size() >= 5;
    if (fives_) return take_fives();
    neighbours_.resize(size_);
    for (std::size_t i = 0; i < size_; ++i) {
      const auto [first, last] = votes_.around(begin_ + i, rows);
      if (last - first == 5) {
        neighbours_[i] = middle_of_five(votes_.from(first));
      } else {
        window_.move_to(first, last);
        neighbours_[i] = window_.summary(poison_);
      }
    }
  }

  std::size_t window_rows(PoisonShares poison) const {
    const double most = std::max(static_cast<double>(votes_.size()) / 4, 5.0);
    const auto rows = static_cast<std::size_t>(std::min(poison.rows_to_outvote(), most));
    return rows + 1 - rows % 2;
  }

  void tally(std::size_t begin, std::size_t end, Differences& residuals, Differences& steps) const {
    for (std::size_t site = begin; site < end; ++site) {
      for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i) {
        residuals.add(votes_[i] - at(site).level_for(votes_[i]));
        steps.add(step_at(site, i));
      }
    }
  }

  // Thick poison looks like noise to a narrow window, but still makes many far steps: a share p of
  // it makes 2p(1 - p) of them.
  PoisonShares guess(std::size_t begin, std::size_t end, double noise) const {
    const std::size_t first = votes_.first(begin), size = votes_.first(end) - first;
    const auto for_steps = [&](const auto& visit) {
      for (std::size_t site = begin; site < end; ++site) {
        for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i)
          visit(std::abs(step_at(site, i)) > kFarStep * noise);
      }
    };
    std::size_t far_steps = 0, calm = 0, longest_calm = 0;
    if (fives_) {
      for (const double* y = votes_.from(std::max<std::size_t>(begin, 1)); y != votes_.from(end);
           ++y)
        far_steps += std::abs(y[0] - y[-1]) > kFarStep * noise ? 1U : 0U;
    } else {
      for_steps([&](bool is_far) { far_steps += is_far ? 1 : 0; });
    }
    const auto far = static_cast<double>(far_steps);
    const double share =
        (1 - std::sqrt(std::max(1 - 2 * far / static_cast<double>(size), 0.0))) / 2;
    if (share <= kLeastGuess) return {};
    // Far steps that keep to one part of the stretch are loud noise.
    for_steps(
        [&](bool is_far) { longest_calm = std::max(longest_calm, calm = is_far ? 0 : calm + 1); });
    if (far * std::pow(1 - share, longest_calm) < kChanceOfCalm) return {};
    double above = 0, below = 0;
    for (std::size_t site = begin; site < end; ++site) {
      for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i) {
        above += votes_[i] - at(site).median > kFarStep * noise ? 1 : 0;
        below += at(site).median - votes_[i] > kFarStep * noise ? 1 : 0;
      }
    }
    // Where poison wins a window, the honest rows seem to lie on its other side.
    return PoisonShares::tilted(share,
                                kGuessedTilt * (above - below) / std::max(above + below, 1.0));
  }

  // The absolute error of predicting each vote from its neighbours.
  double error(std::size_t begin, std::size_t end) const {
    double sum = 0;
    for (std::size_t site = begin; site < end; ++site) {
      for (std::size_t i = votes_.first(site); i < votes_.first(site + 1); ++i) {
        sum += std::abs(votes_[i] - at(site).level_for(votes_[i]));
      }
    }
    return sum;
  }

  // `noise` is that of the whole line. Returns the poison that it found.
  PoisonShares judge(std::size_t begin, std::size_t end, double noise, Followed& out) {
    const Rows& rows = line_.rows;
    double above = 0, below = 0, gross = 0;
    const double total = rows.weight_between(line_.first[begin], line_.first[end]);
    for (const std::size_t offset : doubtful(begin, end, noise, out)) {
      const std::size_t site = begin + offset;
      const Neighbours near = at(site);
      const double least = std::max(noise, rounding_near(near.median));
      for (std::size_t i = line_.first[site]; i < line_.first[site + 1]; ++i) {
        const double label = rows.y[i], spread = near.spread_for(label);
        const double distance = std::abs(label - near.median);
        const bool is_near = 2 * distance <= kFarScore * least;
        const int side = bulk_.side(label);
        out.residuals[i] = label - near.level_for(label);
        if (is_near && side == 0) {
          out.verdicts[i] = Verdict::trusted;
          out.lack_of_fit[i] = kLackPerSpread * spread;
          continue;
        }
        const double local = is_near ? 0 : noise_around(site);
        const bool cut_off =
            side != 0 && side != bulk_.side(side > 0 ? near.lower_median : near.upper_median);
        const bool far = cut_off || (distance > far_score_ * std::max(least, local) &&
                                     distance > climb(site, label, spread));
        out.verdicts[i] = far ? Verdict::dropped : Verdict::trusted;
        out.lack_of_fit[i] = cut_off ? 0 : std::max(kLackPerSpread * spread, kLackPerNoise * local);

        if (cut_off) gross += rows.weight_of(i);
        if (far) (label > near.median ? above : below) += rows.weight_of(i);
      }
    }
    const double share =
        std::max(1 - kChanceInStretch / std::max(above + below, 1e-9), 0.0) / total;
    return {above * share, below * share, gross / std::max(above + below, 1e-9)};
  }

 private:
  // From another vote of its site, or else from the site before.
  double step_at(std::size_t site, std::size_t i) const {
    if (votes_.one_per_site()) return votes_[i] - votes_[i - (i > 0 ? 1 : 0)];
    const std::size_t first = votes_.first(site), size = votes_.first(site + 1) - first;
    if (votes_[first] != votes_[first + size - 1])
      return step_within(votes_.from(first), size, i - first);
    if (site == 0) return 0;
    const std::size_t before = votes_.first(site - 1);
    return step_to(votes_[i], votes_.from(before), first - before);
  }

  // How far from the median a slope or a peak could take a row. Near an end the window lies to one
  // side, and the next row inwards shows whether the labels climb.
  double climb(std::size_t site, double label, double spread) const {
    const auto [first, last] = votes_.around(site, rows_);
    const std::size_t own_first = votes_.first(site), own_last = votes_.first(site + 1);
    const auto before = static_cast<double>(own_first - first),
               after = static_cast<double>(last - own_last);
    if ((first > 0 && last < votes_.size()) || before == after) return kClimbSpreads * spread;
    const std::size_t inner = before < after ? site + 1 : site - 1;
    const double rise = std::min(before, after) > 1 || poison_.all() > kMostPoisonForRise
                            ? 0
                            : votes_.median(inner) - at(site).median;
    const double lopsided = std::abs(after - before) / (after + before);
    return kClimbSpreads * (1 + lopsided) *
           (spread + std::max(label > at(site).median ? rise : -rise, 0.0));
  }

  // The two sites at each end share the window of the third.
  void take_fives() {
    middles_.resize(3 * size_);
    const std::size_t first = std::max<std::size_t>(begin_, 2),
                      last = std::min(begin_ + size_, votes_.size() - 2);
    const MiddleThree inner = middles_from(first);
    STEADFIT_PICK(middles_of_five)(votes_.from(first - 2), last - first, inner);
    for (double* column : {inner.low, inner.median, inner.high}) {
      std::fill(column - (first - begin_), column, column[0]);
      std::fill_n(column + (last - first), begin_ + size_ - last, column[last - first - 1]);
    }
  }

  Neighbours at(std::size_t site) const {
    if (!fives_) return neighbours_[site - begin_];
    const double* low = &middles_[site - begin_];
    return of_middle_three(low[0], low[size_], low[2 * size_]);
  }
  MiddleThree middles_from(std::size_t site) {
    double* low = &middles_[site - begin_];
    return {low, low + size_, low + 2 * size_};
  }

  // The sites that are left once those of one row near its median are judged in bulk, from `begin`
  // on.
  const Buffer<std::uint32_t>& doubtful(std::size_t begin, std::size_t end, double noise,
                                        Followed& out) {
    const std::size_t count = end - begin;
    sites_.resize(count);
    if (!fives_) {
      std::iota(sites_.begin(), sites_.end(), 0);
      return sites_;
    }
    distances_.resize(count);
    lacks_.resize(count);
    STEADFIT_PICK(follow_fives)(votes_.from(begin), count, middles_from(begin), bulk_.low,
                                bulk_.high, &out.residuals[begin], lacks_.data(),
                                distances_.data());
    std::copy(lacks_.begin(), lacks_.end(), &out.lack_of_fit[begin]);
    std::fill_n(&out.verdicts[begin], count, Verdict::trusted);
    sites_.resize(count + kMaxLanes);
    sites_.resize(list_above(distances_.data(), count, kFarScore / 2 * noise, sites_.data()));
    return sites_;
  }

  double noise_around(std::size_t site) {
    if (site >= noise_site_ && site <= noise_site_ + noise_rows_ / 16) return noise_;
    noise_site_ = site;
    const auto [first, last] = votes_.around(site, noise_rows_);
    while (votes_.first(site) > first) --site;
    sizes_.clear();
    for (std::size_t i = first; i < last; ++i) {
      if (i == votes_.first(site + 1)) ++site;
      if (site < begin_ || site >= begin_ + size_) continue;
      sizes_.push_back(std::abs(votes_[i] - at(site).level_for(votes_[i])));
    }
    if (sizes_.empty()) return noise_ = 0;
    quantiles_.assign(sizes_.data(), nullptr, sizes_.size());
    return noise_ = kDeviationsPerMedian * quantiles_.lower(poison_.honest_median());
  }

  const Line& line_;
  const Votes& votes_;

  Bulk bulk_;
  SortedWindow window_;
  PoisonShares poison_;
  std::size_t rows_ = 0, begin_ = 0, size_ = 0, noise_rows_ = 0, noise_site_ = 0;
  double noise_ = 0, far_score_ = 0;
  // Windows of five plain rows are held as the columns of a MiddleThree.
  bool fives_ = false;
  Buffer<double> middles_, lacks_, distances_;
  Buffer<Neighbours> neighbours_;
  Buffer<std::uint32_t> sites_;
  std::vector<double> sizes_;
  Quantiles quantiles_;
};

// Widens the window while it finds more poison than it can outvote, and predicts no worse for it.
PoisonShares follow_stretch(Follower& follower, std::size_t begin, std::size_t end, double noise,
                            Followed& out) {
  PoisonShares assumed;
  follower.follow(begin, end, assumed);
  const PoisonShares thick = follower.guess(begin, end, noise);
  double least_error = -1;
  for (int round = 0;; ++round) {
    const PoisonShares found = follower.judge(begin, end, noise, out);

    const double margin = round == 0 ? kFirstMargin : kLaterMargin;
    PoisonShares wanted{margin * found.above, margin * found.below};
    if (round == 0 && thick.all() > wanted.all()) wanted = thick;
    wanted.gross = found.gross;
    for (;; wanted = {(wanted.above + assumed.above) / 2, (wanted.below + assumed.below) / 2,
                      wanted.gross}) {
      const double change = static_cast<double>(follower.window_rows(wanted)) /
                            static_cast<double>(follower.window_rows(assumed));
      if ((change < kLeastWidening && (change > kLeastNarrowing || round > 1)) ||
          round == kMostWindows)
        return assumed;
      if (least_error < 0) least_error = follower.error(begin, end);
      follower.follow(begin, end, wanted);
      const double error = follower.error(begin, end);
      if (change < 1 || error <= (1 + std::min(2 * wanted.all(), kMostWorsening)) * least_error)
        break;
    }
    assumed = wanted;
  }
}

// The rows at an end of a heavy-tailed feature lie far from their window. They are not far from the
// curve if they continue the trend of the whole line.
void keep_steep_ends(const Line& line, const Votes& votes, Followed& out) {
  const std::size_t sites = line.sites();
  if (sites < 2 * kEndSites) return;
  const auto level = [&](std::size_t begin, std::size_t end) {
    return quantile({votes.from(votes.first(begin)), votes.from(votes.first(end))}, 0.5);
  };
  for (const bool last : {false, true}) {
    const auto site = [&](std::size_t inwards) { return last ? sites - 1 - inwards : inwards; };
    const auto level_at = [&](std::size_t inwards, std::size_t reach) {
      return level(site(inwards) - reach, site(inwards) + reach + 1);
    };
    const std::size_t base = std::min(kEndSites, sites / 4),
                      reach = std::min(sites / 4, kSitesForTrend);
    const double from = level_at(base, std::min<std::size_t>(base, 2)), x = line.x(site(base));
    const double slope =
        (from - level_at(sites * 2 / 3, reach)) / (x - line.x(site(sites * 2 / 3)));
    for (std::size_t inwards = 0; inwards < base; ++inwards) {
      const double rise = slope * (line.x(site(inwards)) - x);
      for (std::size_t i = line.first[site(inwards)]; i < line.first[site(inwards) + 1]; ++i) {
        const double share = (line.rows.y[i] - from) / rise;
        if (!(share > 0 && share < kEndTrends)) continue;
        out.verdicts[i] = Verdict::trusted;
        out.lack_of_fit[i] = std::max<double>(out.lack_of_fit[i], std::abs(rise) * kLackPerRise);
      }
    }
  }
}

}  // namespace

Followed follow_line(const Line& line, Bulk bulk, Workers& workers) {
  const Votes votes(line, workers);
  const std::size_t stretches = std::max<std::size_t>(line.sites() / kStretchSites, 1);
  const auto for_stretches = [&](const auto& body) {
    workers.for_blocks(stretches, stretches / 256 + 4,
                       [&](std::size_t first, std::size_t last, std::size_t worker) {
                         Follower follower(line, votes, bulk);
                         for (std::size_t i = first; i < last; ++i) {
                           body(follower, i, i * line.sites() / stretches,
                                (i + 1) * line.sites() / stretches, worker);
                         }
                       });
  };

  struct Tally {
    Differences residuals, steps;
  };
  const auto tally_every = [&](std::size_t stride) {
    std::vector<Tally> sums(workers.count());
    for_stretches([&](Follower& follower, auto i, auto begin, auto end, auto worker) {
      if (i % stride != 0) return;
      follower.follow(begin, end, {});
      follower.tally(begin, end, sums[worker].residuals, sums[worker].steps);
    });
    for (std::size_t worker = 1; worker < workers.count(); ++worker) {
      sums[0].residuals += sums[worker].residuals;
      sums[0].steps += sums[worker].steps;
    }
    return sums[0];
  };
  // A sample could miss the rare events among equal labels.
  const std::size_t stride = stretches / kStretchesForNoise + 1;
  Tally tally = tally_every(stride);
  if (stride > 1 && tally.steps.median() < rounding_near(0)) tally = tally_every(1);

  const std::size_t count = line.rows.count;
  Followed out{Buffer<Verdict>(count),
               Buffer<double>(count),
               Buffer<ShortDouble>(count),
               {},
               tally.steps.resolution()};
  // Exact data have no residuals but their poison's, and then the spread is all that counts.
  // Where labels repeat, a median just beside the common one makes residuals that are no noise.
  const double of_steps = kDeviationsPerMedian / std::sqrt(2.0) * tally.steps.usual();
  double noise = out.resolution > 0
                     ? of_steps
                     : std::min(kDeviationsPerMedian * tally.residuals.usual(), of_steps);
  // Labels on a baseline differ from row to row, so their ties are exactness, and no count.
  if (!line.rows.baseline.empty() && out.resolution > 0) {
    std::fill(out.verdicts.begin(), out.verdicts.end(), Verdict::trusted);
    out.resolution = resolution_of(line, out);
    if (out.resolution == 0) noise = std::min(noise, kDeviationsPerMedian * tally.steps.median());
  }
  std::vector<PoisonShares> poison(stretches);
  for_stretches([&](Follower& follower, auto i, auto begin, auto end, auto) {
    poison[i] = follow_stretch(follower, begin, end, noise, out);
  });
  // A stretch in which poison came near to half learns its side and share from those around it.

  for_stretches([&](Follower& follower, auto i, auto begin, auto end, auto) {
    const std::size_t first = std::min(i - std::min(i, kStretchesAround / 2),
                                       stretches - std::min(stretches, kStretchesAround));
    std::vector<PoisonShares> around(&poison[first],
                                     poison.data() + std::min(first + kStretchesAround, stretches));
    if (std::all_of(around.begin(), around.end(),
                    [](auto some) { return some.all() < kThickShare; }))
      return;
    std::sort(around.begin(), around.end(),
              [](auto a, auto b) { return a.rows_to_outvote() < b.rows_to_outvote(); });
    const PoisonShares usual = around[around.size() / 2];
    if (usual.all() < kThickShare || follower.window_rows(usual) <= follower.window_rows(poison[i]))
      return;
    follower.follow(begin, end, usual);
    follower.judge(begin, end, noise, out);
  });
  keep_steep_ends(line, votes, out);
  out.poisoned = dropped_share(line.rows, out, bulk);
  return out;
}

}  // namespace steadfit::detail
