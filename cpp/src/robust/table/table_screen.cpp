#include "robust/table/table_screen.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>
#include <utility>

#include "robust/noise/noise_model.hpp"
#include "robust/screen/pilot.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// Enough rows for the pilot's quantiles.
constexpr std::size_t kPilotRows = 8192;
// Huber's threshold in the pilot. Weights fall to 0 from kFarScore to half as far again.
constexpr double kPilotScore = 2;
// In a table any two rows are neighbours, so a jump must stand this many of the other labels'
// standard deviations high. It takes the second if faults are expected.
constexpr double kTableJump = 3, kExpectedJump = 2;
// A patch has this many observations, and patches no more than this share of them all.
constexpr double kFewestInBox = 8, kMostInBoxes = 0.15;
// The noise in a patch may be this many times the usual at no cost.
constexpr double kLoudestBox = 2.5;
constexpr int kMostBoxes = 4;

class TablePilot {
 public:
  TablePilot(const Table& table, AdditiveFit& terms, const TableScreenOptions& options,
             Workers& workers)
      : table_(table), rows_(table.rows), terms_(terms), options_(options), workers_(workers) {
    out_.states = {Buffer<Verdict>(rows_.count, Verdict::trusted), Buffer<double>(rows_.count),
                   Buffer<ShortDouble>(rows_.count)};
    std::fill(out_.states.floors.begin(), out_.states.floors.end(), 0);
  }

  TableScreening run() && {
    if (options_.trust_all) {
      weights_ = weights_of(rows_, out_.states.verdicts, Verdict::trusted, workers_);
      refit(rows_.y, 8);
    } else {
      fit_robustly();
    }
    terms_.add_pairs();
    refit(rows_.y, 4);
    if (!options_.trust_all) weigh_by_huber();
    for (std::size_t i = 0; i < rows_.count; ++i) {
      if (weights_[i] == 0 && out_.states.verdicts[i] == Verdict::trusted)
        out_.states.verdicts[i] = Verdict::dropped;
    }
    out_.states.weights = std::move(weights_);
    return std::move(out_);
  }

 private:
  void refit(const Buffer<double>& labels, int sweeps) {
    terms_.fit(labels.data(), weights_.data(), sweeps);
    levels_ = terms_.fitted();
    for (std::size_t i = 0; i < rows_.count; ++i)
      out_.states.residuals[i] = rows_.y[i] - levels_[i];
  }

  void fit_robustly() {
    const double spread = start();
    for (int round = 0; round < kMostBoxes && find_patch(spread); ++round) continue;
    concentrate(3);
    for (int round = 0; round < 3; ++round) {
      weigh_by_huber();
      refit(rows_.y, 3);
    }
  }

  // Fits labels that are moved in to their deciles, and returns the distance between those. They
  // may lie as far out as a robust plane does, or the terms would bend flat along a skewed feature.
  double start() {
    weights_ = weights_of(rows_, out_.states.verdicts, Verdict::trusted, workers_);
    std::vector<double> some;
    for (std::size_t i = 0; i < rows_.count && some.size() < kPilotRows; ++i) {
      if (weights_[i] > 0) some.push_back(rows_.y[i]);
    }
    const double low = quantile(some, 0.1001), high = quantile(some, 0.8999);
    Buffer<double> moved(rows_.count);
    for (std::size_t i = 0; i < rows_.count; ++i) moved[i] = std::clamp(rows_.y[i], low, high);
    refit(moved, 0);
    concentrate(2, 0);
    for (std::size_t i = 0; i < rows_.count; ++i)
      moved[i] = std::clamp(rows_.y[i], std::min(low, levels_[i]), std::max(high, levels_[i]));
    weights_ = weights_of(rows_, out_.states.verdicts, Verdict::trusted, workers_);
    refit(moved, 3);
    return high - low;
  }

  // Leans to the nearer half of the rows, so that a third pushed to one side does not hold the fit.
  void concentrate(int rounds, int sweeps = 1) {
    for (int round = 0; round < rounds; ++round) {
      weigh([](double score) { return std::pow(std::min(0.7 / score, 1.0), 3); });
      refit(rows_.y, sweeps);
    }
  }

  void weigh_by_huber() {
    weigh([](double score) {
      return std::min(kPilotScore / score, 1.0) * std::clamp(3 - 2 * score / kFarScore, 0.0, 1.0);
    });
  }

  // By share(score). The scale follows the level, but stays above half of the usual one.
  template <class Share>
  void weigh(const Share& share) {
    const Buffer<double>& residuals = out_.states.residuals;
    std::vector<std::pair<double, double>> some;
    for (std::size_t i = 0; i < rows_.count && some.size() < kPilotRows; ++i) {
      if (out_.states.verdicts[i] != Verdict::banned)
        some.emplace_back(levels_[i], std::abs(residuals[i]));
    }
    std::sort(some.begin(), some.end());
    const auto size_of = [&](std::size_t begin, std::size_t end) {
      std::vector<double> sizes;
      for (std::size_t k = begin; k < end; ++k) sizes.push_back(some[k].second);
      // Far rows would widen the scale until it let them in.
      const double far = kFarScore * kDeviationsPerMedian * median(sizes);
      sizes.erase(
          std::remove_if(sizes.begin(), sizes.end(), [=](double size) { return size > far; }),
          sizes.end());
      return quantile(sizes, 0.6001) / 0.84;
    };
    const double usual = size_of(0, some.size()),
                 least = std::max(kStepsInScale * rows_.step, rounding_near(0));
    const std::size_t parts = std::clamp<std::size_t>(some.size() / 80, 1, 8);
    std::vector<double> at, scales;
    for (std::size_t k = 0; k < parts; ++k) {
      const std::size_t begin = k * some.size() / parts, end = (k + 1) * some.size() / parts;
      at.push_back(some[(begin + end) / 2].first);
      scales.push_back(std::max(std::hypot(0.866 * size_of(begin, end), usual / 2), least));
    }
    workers_.for_blocks(
        rows_.count, kRowBlock / 4, [&](std::size_t begin, std::size_t end, std::size_t) {
          for (std::size_t i = begin; i < end; ++i) {
            double scale = scales[0];
            for (std::size_t k = 1; k < parts; ++k)
              scale +=
                  (scales[k] - scales[k - 1]) *
                  std::clamp((levels_[i] - at[k - 1]) / (at[k] - at[k - 1] + 1e-100), 0.0, 1.0);
            const bool banned = out_.states.verdicts[i] == Verdict::banned;
            weights_[i] =
                banned ? 0 : rows_.weight_of(i) * share(std::abs(residuals[i]) / scale + 1e-9);
          }
        });
  }

  // `spread` is the labels' range between their deciles: 2.56 standard deviations of a Gaussian.
  bool find_patch(double spread) {
    const bool expected = options_.max_patch || options_.poison > 0;
    // Half of the least jump.
    const double far = 0.6 * std::max(spread, rows_.step) + rounding_near(0);
    bool any = false;
    // The terms take up part of a shifted level or slab, so the labels themselves vote too.
    for (const bool by_labels : {false, true}) {
      for (const double side : {1, -1}) {
        Buffer<double> votes(rows_.count);
        double in_favour = 0;
        for (std::size_t i = 0; i < rows_.count; ++i) {
          const double off = side * (by_labels ? rows_.y[i] : out_.states.residuals[i]);
          votes[i] = weights_[i] * std::clamp(2 * (off / far - 1), -1.0, 1.0);
          in_favour += std::max(votes[i], 0.0);
        }
        if (in_favour >= kFewestInBox &&
            judge_box(best_box(table_, votes, workers_), side, expected))
          any = true;
      }
    }
    return any;
  }

  // Fits the other rows, and bans those of the box if they are a shifted copy of that fit.
  bool judge_box(const TableBox& conditions, double side, bool expected) {
    std::vector<std::uint32_t> box;
    for (std::uint32_t i = 0; i < rows_.count; ++i) {
      if (conditions.holds(table_.places, i)) box.push_back(i);
    }
    const double total = rows_.weight_between(0, rows_.count);
    double weight = 0;
    for (const std::uint32_t i : box) weight += weights_[i];
    const double most = options_.max_patch
                            ? std::min(*options_.max_patch, total / 2 - banned_)
                            : std::max(kMostInBoxes, options_.poison) * total - banned_;
    if (weight < kFewestInBox / kOffTies || weight > most * kOffTies || !tried_.insert(box).second)
      return false;

    // Afresh, since the terms have taken up some of the box.
    AdditiveFit without(table_, table_.level_axis(), rows_.count, workers_);
    TablePilot rest(table_, without, options_, workers_);
    rest.out_.states.verdicts = out_.states.verdicts;
    for (const std::uint32_t i : box) rest.out_.states.verdicts[i] = Verdict::banned;
    rest.start();
    rest.concentrate(1);
    rest.weigh_by_huber();
    rest.refit(rows_.y, 2);
    const Buffer<double>& residuals = rest.out_.states.residuals;
    std::vector<double> inside, outside, labels;
    for (const std::uint32_t i : box) {
      if (weights_[i] > 0) inside.push_back(side * residuals[i]);
    }
    for (std::size_t i = 0; i < rows_.count && outside.size() < kPilotRows; ++i) {
      if (rest.out_.states.verdicts[i] != Verdict::banned)
        outside.push_back(residuals[i]), labels.push_back(rows_.y[i]);
    }
    const auto spread_of = [](const std::vector<double>& values) {
      return (quantile(values, 0.8749) - quantile(values, 0.1251)) / 2.3;
    };
    const double height = median(inside), own = spread_of(inside), usual = spread_of(outside),
                 spread = std::max(spread_of(labels), rows_.step);
    // A real group that lies so far off has a spread to match, and a shifted one that of the
    // others.
    const double excess = std::sqrt(std::max(own * own - std::pow(kLoudestBox * usual, 2), 0.0)),
                 mismatch = (expected ? 1 : 3) * excess / height;
    const Rim rim{student_evidence(height / spread) * weight};
    if (height < (expected ? kExpectedJump : kTableJump) * spread ||
        Suspect{rim, rim, weight, mismatch}.gain(total) <= 0)
      return false;
    std::vector<std::uint32_t>& members = out_.patches.emplace_back();
    for (const std::uint32_t i : box) {
      if (weights_[i] == 0) continue;
      banned_ += std::exchange(weights_[i], 0);
      out_.states.verdicts[i] = Verdict::banned;
      members.push_back(rows_.source[i]);
    }
    out_.boxes.push_back(conditions);
    terms_ = std::move(without);
    levels_ = rest.levels_, out_.states.residuals = residuals;
    return true;
  }

  const Table& table_;
  const Rows& rows_;
  AdditiveFit& terms_;
  const TableScreenOptions& options_;
  Workers& workers_;
  TableScreening out_;
  Buffer<double> weights_, levels_;
  std::set<std::vector<std::uint32_t>> tried_;
  double banned_ = 0;
};

}  // namespace

TableScreening screen_table(const Table& table, AdditiveFit& terms,
                            const TableScreenOptions& options, Workers& workers) {
  return TablePilot(table, terms, options, workers).run();
}

}  // namespace steadfit::detail
