#include "robust/wide/stepwise.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "robust/statistics/quantile.hpp"
#include "runtime/cholesky.hpp"

namespace steadfit::detail {
namespace {

using Term = SparsePolynomial::Term;
constexpr std::uint32_t kNoAxis = SparsePolynomial::kNone;

// Each step adds at most this many terms, each of which explains 16 variances: chance gives that to
// one in 16,000.
constexpr std::size_t kTermsPerStep = 16;
constexpr int kMostSteps = 5;
constexpr double kClearVariances = 16;

// A row's weight falls with the square of its residual beyond this many standard deviations.
constexpr double kFarDeviations = 3;

// Rows whose terms stay in the cache together.
constexpr std::size_t kRun = 128;

double dot_of_run(const double* a, const double* b) {
  std::array<double, 8> sums{};
  for (std::size_t i = 0; i < kRun; i += 8) {
    for (std::size_t k = 0; k < 8; ++k) sums[k] += a[i + k] * b[i + k];
  }
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

class Stepwise {
 public:
  Stepwise(const Rows& rows, const double* centre, const Buffer<double>& weights, Workers& workers)
      : rows_(rows),
        given_(weights),
        workers_(workers),
        fit_{{{centre, centre + rows.axes()},
              std::vector<double>(rows.axes(), 1.0),
              {{kNoAxis, kNoAxis, kNoAxis}},
              {}},
             Buffer<double>(rows.count),
             weights} {
    for (std::uint32_t a = 0; a < rows.axes(); ++a) {
      fit_.polynomial.terms.push_back({a, kNoAxis, kNoAxis});
      others_.push_back({a, a, a});
      for (std::uint32_t b = 0; b <= a; ++b) others_.push_back({a, b, kNoAxis});
    }
  }

  StepwiseFit run(bool robust) {
    refit(robust);
    refit(robust);
    for (int step = 0; step < kMostSteps && add_terms(); ++step) refit(robust);
    return std::move(fit_);
  }

 private:
  // A run of rows from `first` on, padded with zeros.
  struct Run {
    std::size_t first, count;
    std::vector<double> plain, near;  // each axis, standardized; and clamped

    void store(const Term& term, double* out) const {
      const auto column = [&](const std::vector<double>& all, std::size_t k) {
        return &all[term[k] * kRun];
      };
      if (term[0] == kNoAxis) std::fill_n(out, kRun, 1.0);
      if (term[0] != kNoAxis && term[1] == kNoAxis) std::copy_n(column(plain, 0), kRun, out);
      if (term[1] == kNoAxis) return;
      const double *a = column(near, 0), *b = column(near, 1);
      for (std::size_t i = 0; i < kRun; ++i) out[i] = a[i] * b[i];
      for (std::size_t i = 0; i < kRun && term[2] != kNoAxis; ++i) out[i] *= a[i];
    }
    std::array<double, kRun> of(const Buffer<double>& column) const {
      std::array<double, kRun> out{};
      std::copy_n(&column[first], count, out.begin());
      return out;
    }
  };

  // The total of what body(run, sums, scratch) adds to `size` sums.
  template <class Body>
  std::vector<double> sum_runs(std::size_t size, const Body& body) {
    const std::size_t axes = rows_.axes(),
                      block = kRun * std::clamp<std::size_t>(rows_.count / (64 * kRun), 8, 64);
    std::vector<double> total(size);
    // A few blocks at a time, so that their sums take little memory.
    for (std::size_t from = 0; from < rows_.count; from += 64 * block) {
      const auto parts = workers_.map_blocks(
          std::min(64 * block, rows_.count - from), block, [&](std::size_t begin, std::size_t end) {
            std::vector<double> sums(size), scratch((fit_.polynomial.terms.size() + 1) * kRun);
            Run run{0, 0, std::vector<double>(axes * kRun), std::vector<double>(axes * kRun)};
            for (run.first = from + begin; run.first < from + end; run.first += kRun) {
              run.count = std::min(kRun, from + end - run.first);
              for (std::size_t k = 0; k < axes; ++k) {
                for (std::size_t i = 0; i < run.count; ++i)
                  run.plain[k * kRun + i] = rows_.x[k][run.first + i] - fit_.polynomial.centre[k];
              }
              std::transform(run.plain.begin(), run.plain.end(), run.near.begin(),
                             SparsePolynomial::clamped);
              body(run, sums.data(), scratch.data());
            }
            return sums;
          });
      for (const auto& part : parts)
        std::transform(part.begin(), part.end(), total.begin(), total.begin(), std::plus());
    }
    return total;
  }

  void refit(bool robust) {
    const std::vector<Term>& terms = fit_.polynomial.terms;
    const std::size_t count = terms.size(), pairs = count * count;
    std::vector<double> sums =
        sum_runs(pairs + count, [&](const Run& run, double* out, double* values) {
          const auto weights = run.of(fit_.weights), labels = run.of(rows_.y);
          double* weighted = values + count * kRun;
          for (std::size_t a = 0; a < count; ++a) {
            run.store(terms[a], values + a * kRun);
            for (std::size_t i = 0; i < kRun; ++i) weighted[i] = weights[i] * values[a * kRun + i];
            for (std::size_t b = 0; b <= a; ++b)
              out[a * count + b] += dot_of_run(weighted, values + b * kRun);
            out[pairs + a] += dot_of_run(weighted, labels.data());
          }
        });
    std::vector<double>& beta = fit_.polynomial.coefficients;
    beta.assign(&sums[pairs], sums.data() + sums.size());
    Cholesky(std::move(sums), count).solve(beta.data());
    sum_runs(0, [&](const Run& run, double*, double* values) {
      auto left = run.of(rows_.y);
      for (std::size_t a = 0; a < count; ++a) {
        run.store(terms[a], values);
        for (std::size_t i = 0; i < kRun; ++i) left[i] -= beta[a] * values[i];
      }
      std::copy_n(left.begin(), run.count, &fit_.residuals[run.first]);
    });
    reweigh(robust);
  }

  void reweigh(bool robust) {
    Buffer<double> sizes(rows_.count);
    for (std::size_t i = 0; i < rows_.count; ++i) sizes[i] = std::abs(fit_.residuals[i]);
    fit_.noise = std::max(
        upper_quantile(sizes.data(), given_.data(), rows_.count, 0.5, workers_) / 0.6745, 1e-7);
    for (std::size_t i = 0; i < rows_.count && robust; ++i) {
      const double share =
          kFarDeviations * fit_.noise / std::max(sizes[i], kFarDeviations * fit_.noise);
      fit_.weights[i] = given_[i] * share * share;
    }
  }

  // Those that best match the residuals. Returns whether there were any.
  bool add_terms() {
    const std::vector<double> sums =
        sum_runs(2 * others_.size(), [&](const Run& run, double* out, double* values) {
          auto pulls = run.of(fit_.weights), spreads = run.of(fit_.residuals);
          for (std::size_t i = 0; i < kRun; ++i) pulls[i] *= spreads[i], spreads[i] *= pulls[i];
          for (std::size_t k = 0; k < others_.size(); ++k) {
            run.store(others_[k], values);
            out[2 * k] += dot_of_run(values, pulls.data());
            for (std::size_t i = 0; i < kRun; ++i) values[i] *= values[i];
            out[2 * k + 1] += dot_of_run(values, spreads.data());
          }
        });
    std::vector<std::pair<double, Term>> clear;
    for (std::size_t k = 0; k < others_.size(); ++k) {
      const double variances = sums[2 * k] * sums[2 * k] / (sums[2 * k + 1] + 1e-12);
      if (variances > kClearVariances) clear.emplace_back(-variances, others_[k]);
    }
    std::sort(clear.begin(), clear.end());
    clear.resize(std::min(clear.size(), kTermsPerStep));
    for (const auto& each : clear) {
      fit_.polynomial.terms.push_back(each.second);
      others_.erase(std::find(others_.begin(), others_.end(), each.second));
    }
    return !clear.empty();
  }

  const Rows& rows_;
  const Buffer<double>& given_;
  Workers& workers_;
  StepwiseFit fit_;
  std::vector<Term> others_;  // the terms that are not yet in
};

}  // namespace

StepwiseFit fit_stepwise(const Rows& rows, const double* centre, const Buffer<double>& weights,
                         bool robust, Workers& workers) {
  return Stepwise(rows, centre, weights, workers).run(robust);
}

}  // namespace steadfit::detail
