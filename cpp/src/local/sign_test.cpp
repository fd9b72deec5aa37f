#include "local/sign_test.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {
namespace {

// Each test has this many times the rows of the one before. A finer ladder would gain less than
// sharing the risk among more tests costs.
constexpr double kGrowth = 1.5;

// The ladder ends after this many tests in a row that narrow neither side. Ending it early can
// only leave the band wider.
constexpr int kIdleTests = 2;

// The numbers of rows to test. They must not depend on the labels.
std::vector<std::size_t> ladder(std::size_t rows, std::size_t changed) {
  std::vector<std::size_t> sizes{rows};
  // Fewer than this bound nothing at any usual level.
  const std::size_t fewest = 2 * changed + 4;
  while (static_cast<double>(sizes.back()) > kGrowth * static_cast<double>(fewest))
    sizes.push_back(static_cast<std::size_t>(static_cast<double>(sizes.back()) / kGrowth));
  return {sizes.rbegin(), sizes.rend()};
}

// Holds scratch memory: use one per task.
class SignTests {
 public:
  SignTests(const Samples& samples, const KdTree& tree, const std::vector<double>& lipschitz)
      : samples_(samples), tree_(tree), lipschitz_(lipschitz) {}

  // Takes the `count` nearest rows, and all that tie with them, since the rows' order may follow
  // their labels. Returns how many that makes.
  std::size_t gather(const double* query, std::size_t count, bool is_new) {
    if (is_new) {
      tree_.nearest(query, std::min(count, KdTree::kLeafSize), Ties::keep, near_);
      squared_radius_ = near_.back().squared_distance;
    }
    while (near_.size() < count) {
      if (!(squared_radius_ > 0 && squared_radius_ < 1e300)) {
        tree_.nearest(query, count, Ties::keep, near_);
        squared_radius_ = near_.back().squared_distance;
        break;
      }
      const double wanted =
          kGrowth * static_cast<double>(count) / static_cast<double>(near_.size());
      squared_radius_ *=
          std::max(std::pow(wanted, 2 / static_cast<double>(tree_.dimension())), 1.2);
      tree_.within(query, squared_radius_, near_);
    }
    const auto last = near_.begin() + static_cast<std::ptrdiff_t>(count - 1);
    std::nth_element(near_.begin(), last, near_.end(), [](const Neighbor& a, const Neighbor& b) {
      return a.squared_distance < b.squared_distance;
    });
    const double farthest = last->squared_distance * (1 + kDistanceTolerance);

    above_.clear(), below_.clear();
    for (const auto& [squared_distance, row] : near_) {
      if (squared_distance > farthest) continue;
      double cone = 0;
      for (std::size_t k = 0; k < lipschitz_.size(); ++k)
        cone += lipschitz_[k] * std::abs(samples_.X.row(row)[k] - query[k]);
      above_.push_back(samples_.y[row] + cone);
      below_.push_back(cone - samples_.y[row]);
    }
    return above_.size();
  }

  // What holds if at most `wrong` of those rows lie on the wrong side of the curve.
  Bound bounds(std::size_t wrong) {
    const auto ranked = [=](std::vector<double>& values) {
      std::nth_element(values.data(), &values[wrong], values.data() + values.size());
      return values[wrong];
    };
    return wrong < above_.size() ? Bound{-ranked(below_), ranked(above_)} : Bound{};
  }

 private:
  const Samples& samples_;
  const KdTree& tree_;
  const std::vector<double>& lipschitz_;
  double squared_radius_ = 0;  // within which `near_` has every row
  std::vector<Neighbor> near_;
  std::vector<double> above_, below_;  // the labels plus their cones, and the same upside down
};

}  // namespace

std::size_t most_heads(std::size_t tosses, double risk) {
  // The chances from the middle count upwards, relative to the first.
  const std::size_t middle = (tosses + 1) / 2;
  std::vector<double> chances{1};
  double total = tosses % 2 == 0 ? 1 : 2;
  for (std::size_t heads = middle; heads < tosses && chances.back() > 1e-9 * risk; ++heads) {
    chances.push_back(chances.back() * static_cast<double>(tosses - heads) /
                      static_cast<double>(heads + 1));
    total += 2 * chances.back();
  }
  for (double tail = 0; chances.size() > 1 && (tail += chances.back()) <= risk * total;)
    chances.pop_back();
  return middle + chances.size() - 1;
}

Intervals sign_test_band(const Samples& samples, MatrixView queries, std::size_t changed,
                         const std::vector<double>& lipschitz, double level, Workers& workers) {
  const double steepest = *std::max_element(lipschitz.begin(), lipschitz.end());
  std::vector<double> units = lipschitz;
  for (double& unit : units) unit = std::min(steepest / unit, 1e100);
  const KdTree tree(samples.X, units, workers);
  const std::vector<std::size_t> sizes = ladder(samples.X.rows, changed);
  const double risk = (1 - level) / static_cast<double>(2 * sizes.size());

  Intervals band{std::vector<double>(queries.rows), std::vector<double>(queries.rows)};
  workers.for_blocks(queries.rows, 1024 / sizes[0] + 1, [&](auto begin, auto end, auto) {
    SignTests tests(samples, tree, lipschitz);
    for (std::size_t i = begin; i < end; ++i) {
      Bound best;
      int idle = 0;
      for (std::size_t test = 0; test < sizes.size() && idle < kIdleTests; ++test) {
        const std::size_t rows = tests.gather(queries.row(i), sizes[test], test == 0);
        const Bound found = tests.bounds(changed + most_heads(rows, risk));
        const bool bounded = std::isfinite(found.low) && std::isfinite(found.high);
        // Ties may give several tests the same rows.
        if (bounded && rows < 2 * sizes[test])
          idle = found.low < best.low && found.high > best.high ? idle + 1 : 0;
        best = {std::max(best.low, found.low), std::min(best.high, found.high)};
        workers.checkpoint_after(rows);
      }
      // Bounds cross only by the chance that is allowed, or if the assumptions fail.
      std::tie(band.low[i], band.high[i]) = std::minmax(best.low, best.high);
    }
  });
  return band;
}

}  // namespace steadfit::detail
