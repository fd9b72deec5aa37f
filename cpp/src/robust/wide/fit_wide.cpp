// The fit of a wide table. A window in so many dimensions is slow, and hardly local. So one sparse
// polynomial takes all the features, and the self-tuning fit takes what is left along the few that
// are most curved.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "robust/fit.hpp"
#include "robust/screen/screen.hpp"
#include "robust/wide/stepwise.hpp"

namespace steadfit::detail {
namespace {

// With fewer features or observations, windows over all the features are quick enough.
constexpr std::size_t kFewestWideAxes = 13;
constexpr double kFewestWideRows = 3000;

constexpr std::size_t kFewestCurved = 2, kMostCurved = 4;

// Windows over all the features did better only where cells held more than this share of the
// residuals' variance, as when three features act through their product.
constexpr double kMostShared = 0.15;

// The variance that bins along an axis explain, beyond what they would by chance.
double bend(const Rows& rows, std::size_t axis, double centre, const Buffer<double>& residuals,
            const Buffer<double>& kept, Workers& workers) {
  // They cover two standard deviations on each side of the mean.
  constexpr std::size_t kBins = 12;
  std::array<double, kBins> weights{}, sums{};
  double total = 0, squares = 0;
  for (std::size_t i = 0; i < rows.count; ++i) {
    if (i % kRowBlock == 0) workers.checkpoint();
    const double place = (rows.x[axis][i] - centre) * 3 * kOffTies + 0.5001 * kBins;
    const auto bin = static_cast<std::size_t>(std::clamp(place, 0.0, kBins - 1.0));
    const double weight = kept[i];
    weights[bin] += weight;
    sums[bin] += weight * residuals[i];
    total += weight;
    squares += weight * residuals[i] * residuals[i];
  }
  double explained = 0;
  for (std::size_t bin = 0; bin < kBins; ++bin) {
    if (weights[bin] > 0) explained += sums[bin] * sums[bin] / weights[bin];
  }
  // Chance explains kBins of the rows' variances, and rarely twice that.
  const double excess = (explained - 2 * kBins * squares / total) / total;
  return excess > 1e-12 ? excess : 0;
}

class WideFit {
 public:
  WideFit(const Samples& samples, const RobustOptions& options, Workers& workers)
      : samples_(samples),
        options_(options),
        workers_(workers),
        layout_(load_rows(samples, {}, workers), workers) {}

  std::optional<RobustFit> run() {
    if (tree_[0].weight < kFewestWideRows) return {};
    standardize_labels(rows_, layout_.typical_labels(), workers_);
    rows_.step = layout_.label_step(nullptr, workers_);
    const bool robust = options_.threshold != HUGE_VAL;
    const Screening screened =
        screen(layout_, rows_.y.data(), {}, {!robust, {}, {}, Guarded{}}, workers_);
    const StepwiseFit fit = fit_stepwise(
        rows_, tree_.centre(0),
        weights_of(rows_, screened.states.verdicts, Verdict::trusted, workers_), robust, workers_);
    // Counts and events need their own labels to be judged by.
    if (rows_.step > fit.noise / 4) return {};

    choose_curved(fit);
    SparsePolynomial polynomial = without_curved_terms(fit.polynomial);
    std::optional<RobustFit> out = fit_rest(polynomial);
    if (!out) return {};
    widen(*out, std::move(polynomial));
    if (!leaves_only_noise(*out, fit)) return {};
    return out;
  }

 private:
  // The axes along which the polynomial lacks most, and then those of its largest curved terms.
  void choose_curved(const StepwiseFit& fit) {
    std::vector<double> left(rows_.axes()), bends(rows_.axes());
    workers_.for_each(left.size(), [&](std::size_t k, std::size_t) {
      left[k] = bend(rows_, k, tree_.centre(0)[k], fit.residuals, fit.weights, workers_);
    });
    for (std::size_t t = 0; t < fit.polynomial.terms.size(); ++t) {
      const SparsePolynomial::Term& term = fit.polynomial.terms[t];
      if (term[1] == SparsePolynomial::kNone) continue;
      for (const std::uint32_t axis : {term[0], term[1]})
        bends[axis] += std::pow(fit.polynomial.coefficients[t], 2);
    }
    curved_.resize(rows_.axes());
    std::iota(curved_.begin(), curved_.end(), std::size_t{0});
    std::stable_sort(curved_.begin(), curved_.end(), [&](auto a, auto b) {
      return std::pair{left[a], bends[a]} > std::pair{left[b], bends[b]};
    });
    std::size_t count = kFewestCurved;
    while (count < kMostCurved && left[curved_[count]] + bends[curved_[count]] > 0) ++count;
    curved_.resize(count);
    std::sort(curved_.begin(), curved_.end());
  }

  // The surface is better at those, and also takes the constant.
  SparsePolynomial without_curved_terms(const SparsePolynomial& all) const {
    SparsePolynomial some{all.centre, all.scale, {}, {}};
    const auto is_straight = [&](std::uint32_t axis) {
      return axis != SparsePolynomial::kNone &&
             !std::binary_search(curved_.begin(), curved_.end(), axis);
    };
    for (std::size_t t = 0; t < all.terms.size(); ++t) {
      if (std::none_of(all.terms[t].begin(), all.terms[t].end(), is_straight)) continue;
      some.terms.push_back(all.terms[t]);
      some.coefficients.push_back(all.coefficients[t]);
    }
    return some;
  }

  // Runs body(row, its point in the frame's working units).
  template <class Body>
  void for_points(const Frame& frame, const Body& body) const {
    workers_.for_blocks(rows_.count, 1024, [&](std::size_t begin, std::size_t end, std::size_t) {
      std::vector<double> point(frame.axes());
      for (std::size_t i = begin; i < end; ++i) {
        for (std::size_t k = 0; k < point.size(); ++k)
          point[k] = frame.to_working(k, samples_.X.row(rows_.source[i])[k]);
        body(i, point.data());
      }
    });
  }

  std::optional<RobustFit> fit_rest(const SparsePolynomial& polynomial) const {
    std::vector<double> X, y(samples_.y.data, samples_.y.data + samples_.y.size);
    for (std::size_t i = 0; i < y.size(); ++i) {
      for (const std::size_t axis : curved_) X.push_back(samples_.X.row(i)[axis]);
    }
    const double unit = rows_.labels.length_to_user(1);
    for_points(rows_.frame, [&](std::size_t i, const double* point) {
      y[rows_.source[i]] -= unit * polynomial.at(point);
    });
    if (first_non_finite(y) < y.size()) return {};
    const Samples rest{{X.data(), y.size(), curved_.size()}, y, samples_.sample_weight};
    return fit_locally(rest, options_, workers_);
  }

  // Makes the fit of the curved axes one of all the axes.
  void widen(RobustFit& fit, SparsePolynomial polynomial) const {
    Frame frame = rows_.frame;
    std::vector<double> steepest(frame.axes());
    for (std::size_t k = 0; k < curved_.size(); ++k) {
      const std::size_t axis = curved_[k];
      polynomial.scale[axis] = fit.frame.unit[k] / frame.unit[axis];
      polynomial.centre[axis] /= polynomial.scale[axis];
      frame.unit[axis] = fit.frame.unit[k];
    }
    const double unit = fit.labels.length_to_working(rows_.labels.length_to_user(1));
    for (double& coefficient : polynomial.coefficients) coefficient *= unit;
    for (std::size_t t = 0; t < polynomial.terms.size(); ++t) {
      for (const std::uint32_t axis : polynomial.terms[t]) {
        if (axis != SparsePolynomial::kNone)
          steepest[axis] += std::abs(polynomial.coefficients[t]) * polynomial.scale[axis] *
                            reach_of(polynomial.terms[t], axis);
      }
    }
    for (std::size_t k = 0; k < curved_.size(); ++k)
      steepest[curved_[k]] += fit.fitted.steepness.most[k];

    const double share = static_cast<double>(polynomial.terms.size()) / tree_[0].weight;
    fit.fitted.shape = std::make_unique<WideShape>(std::move(polynomial), curved_,
                                                   std::move(fit.fitted.shape), share);
    fit.noise.places.widen(curved_);
    fit.frame = std::move(frame);

    fit.fitted.steepness = {steepest, steepest};
  }

  // The greatest size of a term's other factors.
  double reach_of(const SparsePolynomial::Term& term, std::uint32_t axis) const {
    double product = 1;
    bool skipped = false;
    for (const std::uint32_t k : term) {
      if (k == SparsePolynomial::kNone || (k == axis && !std::exchange(skipped, true))) continue;
      product *= std::min(
          std::max(tree_.high(0)[k] - tree_.centre(0)[k], tree_.centre(0)[k] - tree_.low(0)[k]),
          SparsePolynomial::kReach);
    }
    return product;
  }

  // Windows over all the axes would gain what the residuals of one cell have in common.
  bool leaves_only_noise(const RobustFit& fit, const StepwiseFit& stepwise) const {
    Buffer<double> residuals(rows_.count);
    for_points(fit.frame, [&](std::size_t i, const double* point) {
      fit.fitted.shape->values({point, 1, rows_.axes()}, &residuals[i], workers_);
      residuals[i] = fit.labels.to_working(samples_.y[rows_.source[i]]) - residuals[i];
    });
    double shared = 0, chance = 0, all = 0;
    for (const NodeId id : tree_.cells(tree_.usual_cut())) {
      double weight = 1e-100, sum = 0, squares = 0;
      for (std::size_t i = tree_[id].begin; i < tree_[id].end; ++i) {
        const double own = stepwise.weights[i],
                     residual =
                         std::clamp(residuals[i], -3 * fit.typical_noise, 3 * fit.typical_noise);
        weight += own, sum += own * residual, squares += own * residual * residual;
      }
      shared += sum * sum / weight, chance += squares / std::max(weight, 1.0), all += squares;
    }
    return shared - chance < kMostShared * all;
  }

  const Samples& samples_;
  const RobustOptions& options_;
  Workers& workers_;
  Layout layout_;
  Rows& rows_ = layout_.rows;
  const CellTree& tree_ = *layout_.cells;
  std::vector<std::size_t> curved_;
};

}  // namespace

std::optional<RobustFit> fit_wide(const Samples& samples, const RobustOptions& options,
                                  Workers& workers) {
  const bool chooses = options.bandwidth.empty() && options.lipschitz.empty() && !options.degree &&
                       options.max_poison.index() == 0;
  if (samples.X.cols < kFewestWideAxes || !chooses) return {};
  return WideFit(samples, options, workers).run();
}

}  // namespace steadfit::detail
