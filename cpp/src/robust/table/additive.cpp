#include "robust/table/additive.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/table/monotone_terms.hpp"
#include "runtime/cholesky.hpp"

namespace steadfit::detail {
namespace {

// A new term's prior variance, over the noise's.
constexpr double kFirstPrior = 0.05;
// A pair needs this gain, which is twice its log-likelihood; no more are added than the second.
constexpr double kLeastPairGain = 8;
constexpr std::size_t kMostPairs = 8;
// The search for pairs takes as many rows as this many products allow.
constexpr double kProductsForPairs = 4e8;

double dot(const std::vector<double>& a, const std::vector<double>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

void add_times(const std::vector<double>& function, double factor, std::vector<double>& sum) {
  for (std::size_t cell = 0; cell < sum.size(); ++cell) sum[cell] += factor * function[cell];
}

Functions products_of(const Functions& first, const Functions& second) {
  Functions products;
  for (const std::vector<double>& a : first) {
    for (const std::vector<double>& b : second) {
      std::vector<double>& product = products.emplace_back();
      for (const double outer : a) {
        for (const double inner : b) product.push_back(outer * inner);
      }
    }
  }
  return products;
}

}  // namespace

AdditiveFit::AdditiveFit(const Table& table, std::size_t axes, std::size_t count, Workers& workers)
    : table_(&table), axes_(axes), count_(count), workers_(&workers), bases_(axes), blocks_(axes) {
  workers.for_each(axes, [&](std::size_t k, std::size_t) { bases_[k] = bases_of(table, k); });
  lines_.emplace_back(0, std::vector<double>(table.axes[0].cells(), 1.0));
  for (std::size_t k = 0; k < axes; ++k) {
    terms_.push_back({k, k, 1, std::vector<double>(table.axes[k].cells()), {}});
    blocks_[k].basis = bases_[k].wiggle;
    for (const std::vector<double>& line : bases_[k].lines) lines_.emplace_back(k, line);
  }
  line_priors_ = line_freedoms_ = std::vector<double>(lines_.size());
}

// The vague prior of the prior keeps a term that is shrunk away able to come back.
double AdditiveFit::next_prior(double squares, double freedom) const {
  return (squares + 0.1 * noise_ / total_) / (std::max(freedom, 0.0) + 0.03);
}

// Newton's step. `pulls` are the sums of the residuals times each function.
std::vector<double> AdditiveFit::step(Ridge& ridge, const std::vector<double>& pulls,
                                      const std::vector<double>& penalties) const {
  const std::size_t size = pulls.size();
  ridge.coefficients.resize(size);
  std::vector<double> matrix = ridge.gram, change = pulls;
  for (std::size_t j = 0; j < size; ++j) {
    matrix[j * size + j] += penalties[j];
    change[j] -= penalties[j] * ridge.coefficients[j];
  }
  const Cholesky factor(std::move(matrix), size);
  factor.solve(change.data());
  ridge.inverse = factor.inverse_factor();
  add_times(change, 1, ridge.coefficients);
  return change;
}

void AdditiveFit::move(std::size_t k, const std::vector<double>& change, const WeightedRows& rows) {
  add_times(change, 1, terms_[k].heights);
  rows.add(terms_[k], change, -1, residuals_.data());
  for (std::size_t cell = 0; cell < blocks_[k].further_masses.size(); ++cell)
    blocks_[k].further_pulls[cell] -= blocks_[k].further_masses[cell] * change[cell];
}

std::vector<double> AdditiveFit::pulls_on(std::size_t k, const WeightedRows& rows) const {
  std::vector<double> sums = rows.sums(terms_[k], residuals_.data());
  if (!blocks_[k].further_pulls.empty()) add_times(blocks_[k].further_pulls, 1, sums);
  return sums;
}

double AdditiveFit::update_lines(const WeightedRows& rows) {
  const std::size_t size = lines_.size();
  std::vector<double> pulls(size), penalties(size), sums;
  for (std::size_t j = 0; j < size; ++j) {
    if (j == 0 || lines_[j].first != lines_[j - 1].first) sums = pulls_on(lines_[j].first, rows);
    pulls[j] = dot(sums, lines_[j].second);
    penalties[j] = j == 0 ? 0 : line_priors_[j] > 0 ? noise_ / line_priors_[j] : 1 / kFirstPrior;
  }
  const std::vector<double> change = step(line_fit_, pulls, penalties);
  for (std::size_t j = 0; j < size; ++j) {
    if (j == 0 || lines_[j].first != lines_[j - 1].first) sums.assign(lines_[j].second.size(), 0);
    add_times(lines_[j].second, change[j], sums);
    if (j + 1 == size || lines_[j].first != lines_[j + 1].first) move(lines_[j].first, sums, rows);
    const double* column = &line_fit_.inverse[j * size];
    line_freedoms_[j] = 1 - penalties[j] * std::inner_product(column, column + size, column, 0.0);
    line_priors_[j] = next_prior(std::pow(line_fit_.coefficients[j], 2), line_freedoms_[j]);
  }
  return std::abs(dot(change, pulls));
}

double AdditiveFit::update_block(std::size_t k, const WeightedRows& rows) {
  Block& block = blocks_[k];
  const std::size_t size = block.basis.size();
  const double penalty = block.prior > 0 ? noise_ / block.prior : 1 / kFirstPrior;
  std::vector<double> sums = pulls_on(k, rows), pulls(size);
  for (std::size_t j = 0; j < size; ++j) pulls[j] = dot(sums, block.basis[j]);
  const std::vector<double> change = step(block, pulls, std::vector<double>(size, penalty));
  std::fill(sums.begin(), sums.end(), 0.0);
  for (std::size_t j = 0; j < size; ++j) add_times(block.basis[j], change[j], sums);
  move(k, sums, rows);
  block.freedom = static_cast<double>(size) - penalty * dot(block.inverse, block.inverse);
  block.prior = next_prior(dot(block.coefficients, block.coefficients), block.freedom);
  return std::abs(dot(change, pulls));
}

// The levels shrink to a mean of their own, which is then the effect of an unseen one.
double AdditiveFit::update_levels(std::size_t k, const WeightedRows& rows) {
  Block& block = blocks_[k];
  const std::vector<double>&masses = block.gram, pulls = pulls_on(k, rows);
  const std::size_t size = pulls.size(), unseen = table_->axes[k].unseen_cell();
  const double penalty = block.prior > 0 ? noise_ / block.prior : 1 / kFirstPrior;
  block.coefficients.resize(size), block.inverse.resize(size);
  std::vector<double> sums(size), change(size);
  double weight = 1e-300, mean = 0;
  for (std::size_t cell = 0; cell < size; ++cell) {
    block.inverse[cell] = 1 / (masses[cell] + penalty);
    sums[cell] = pulls[cell] + masses[cell] * block.coefficients[cell];
    weight += masses[cell] * block.inverse[cell], mean += sums[cell] * block.inverse[cell];
  }
  mean /= weight;
  for (std::size_t cell = 0; cell < size; ++cell) {
    const double effect = (sums[cell] - masses[cell] * mean) * block.inverse[cell];
    change[cell] = mean + effect - std::exchange(block.coefficients[cell], effect);
  }
  move(k, change, rows);
  double overlap = 0;
  for (std::size_t cell = 0; cell <= unseen; ++cell)
    overlap += std::pow(masses[cell] * block.inverse[cell], 2);
  block.freedom = weight - overlap / weight;
  block.prior = next_prior(dot(block.coefficients, block.coefficients), block.freedom);
  return std::abs(dot(change, pulls));
}

void AdditiveFit::fit(const double* labels, const double* weights, int sweeps) {
  const WeightedRows rows{*table_, count_, weights, *workers_};
  weights_.assign(weights, weights + count_);
  total_ = std::reduce(weights, weights + count_);
  if (!(total_ > 0)) return;
  residuals_.assign(count_, 1.0);
  line_fit_.gram = rows.gram(lines_);
  for (std::size_t k = 0; k < terms_.size() && sweeps > 0; ++k) {
    if (is_category(k)) blocks_[k].gram = rows.sums(terms_[k], residuals_.data());
    if (!blocks_[k].basis.empty()) blocks_[k].gram = rows.gram(terms_[k], blocks_[k].basis);
  }
  std::copy(labels, labels + count_, residuals_.begin());
  for (const Term& term : terms_) rows.add(term, term.heights, -1, residuals_.data());

  const auto estimate_noise = [&] {
    double squares = 0, used = std::reduce(line_freedoms_.begin(), line_freedoms_.end());
    for (std::size_t i = 0; i < count_; ++i) squares += weights[i] * residuals_[i] * residuals_[i];
    for (const Block& block : blocks_) used += block.freedom;
    noise_ = std::max(squares / std::max(total_ - used, std::min(total_, 1.0)), 1e-24);
  };
  if (sweeps == 0) estimate_noise(), update_lines(rows);
  // A sweep that lowers the squares by less than one row's is the last.
  for (double gain = HUGE_VAL; sweeps > 0 && gain > noise_; --sweeps) {
    estimate_noise();
    gain = update_lines(rows);
    estimate_noise();
    gain += sweep(rows);
  }
}

double AdditiveFit::sweep(const WeightedRows& rows) {
  double gain = 0;
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    workers_->checkpoint_after(count_);
    if (is_category(k)) gain += update_levels(k, rows);
    if (!blocks_[k].basis.empty()) gain += update_block(k, rows);
  }
  return gain;
}

// The sample tells how the terms overlap. It may lack a rare level's share of the rows, so a
// category takes its own weights from them all.
void AdditiveFit::correct(const double* sums, Workers& workers) {
  constexpr int kSweeps = 8;
  workers_ = &workers;
  const WeightedRows rows{*table_, count_, weights_.data(), workers};
  const double share = total_ / std::reduce(sums, sums + terms_[0].heights.size()), noise = noise_;
  residuals_.assign(count_, 1.0);
  for (std::size_t k = 0; k < terms_.size(); ++k) {
    Block& block = blocks_[k];
    const std::size_t cells = terms_[k].heights.size();
    block.further_pulls.assign(cells, 0);
    add_times({sums + cells, sums + 2 * cells}, share, block.further_pulls);
    if (is_category(k)) {
      block.gram.assign(cells, 0);
      add_times({sums, sums + cells}, share, block.gram);
      block.further_masses = block.gram;
      add_times(rows.sums(terms_[k], residuals_.data()), -1, block.further_masses);
    }
    sums += 2 * cells;
  }
  residuals_.assign(count_, 0.0);
  noise_ *= share;
  for (int round = 0; round < kSweeps; ++round) update_lines(rows), sweep(rows);
  noise_ = noise;
}

// Each product of two functions is scored as if it alone were added, with the prior of a new term.
void AdditiveFit::add_pairs() {
  const Buffer<double>& weights = weights_;
  std::vector<std::pair<std::size_t, std::vector<double>>> functions, squares;
  for (std::size_t k = 0; k < axes_; ++k) {
    for (std::vector<double> function : bases_[k].coarse) {
      functions.emplace_back(k, function);
      for (double& value : function) value *= value;
      squares.emplace_back(k, function);
    }
  }
  const std::size_t size = functions.size(),
                    count = std::min(count_, static_cast<std::size_t>(kProductsForPairs /
                                                                      (std::pow(size, 2) + 1e4)));
  Buffer<double> pulls(count), doubts(count);
  for (std::size_t i = 0; i < count; ++i) {
    pulls[i] = weights[i] * residuals_[i];
    doubts[i] = (pulls[i] * pulls[i] / noise_ + weights[i]) / 2;
  }
  const std::vector<double> scores = WeightedRows{*table_, count, pulls.data(), *workers_}.gram(
                                functions),
                            spreads = WeightedRows{*table_, count, doubts.data(), *workers_}.gram(
                                squares);
  std::vector<double> gains(axes_ * axes_);
  for (std::size_t a = 0; a < size; ++a) {
    for (std::size_t b = 0; functions[b].first < functions[a].first; ++b) {
      const double signal = kFirstPrior * spreads[a * size + b];
      gains[functions[b].first * axes_ + functions[a].first] +=
          kFirstPrior * std::pow(scores[a * size + b], 2) / noise_ / (1 + signal) -
          std::log1p(signal);
    }
  }
  for (std::size_t k = axes_; k < terms_.size(); ++k)
    gains[terms_[k].first * axes_ + terms_[k].second] = 0;
  for (std::size_t added = 0; added < kMostPairs; ++added) {
    const auto best = std::max_element(gains.begin(), gains.end());
    if (!(std::exchange(*best, 0) > kLeastPairGain)) break;
    const auto at = static_cast<std::size_t>(best - gains.begin());
    const std::size_t first = at / axes_, second = at % axes_,
                      stride = table_->axes[second].cells();
    terms_.push_back(
        {first, second, stride, std::vector<double>(table_->axes[first].cells() * stride), {}});
    blocks_.emplace_back().basis = products_of(bases_[first].coarse, bases_[second].coarse);
  }
}

// The terms count as independent, and each line as having the variance that its freedom implies.
std::vector<Term> AdditiveFit::terms() const {
  std::vector<Term> terms = terms_;
  if (!table_->signs.empty() && axes_ == table_->level_axis()) make_monotone(*table_, terms);
  for (std::size_t k = 0; k < terms.size(); ++k) {
    const Block& block = blocks_[k];
    const std::size_t size = block.basis.size();
    std::vector<double>&variances = terms[k].variances, sum;
    variances = size == 0 ? block.inverse : std::vector<double>();
    variances.resize(terms[k].heights.size());
    for (std::size_t a = 0; a < size && !block.inverse.empty(); ++a) {
      sum.assign(variances.size(), 0);
      for (std::size_t b = 0; b <= a; ++b)
        add_times(block.basis[b], block.inverse[b * size + a], sum);
      for (std::size_t cell = 0; cell < sum.size(); ++cell)
        variances[cell] += sum[cell] * sum[cell];
    }
  }
  for (std::size_t j = 0; j < lines_.size() && !line_fit_.gram.empty(); ++j) {
    const auto& [axis, line] = lines_[j];
    const double share =
        std::max(line_freedoms_[j], 0.0) / (line_fit_.gram[j * lines_.size() + j] + 1e-9);
    for (std::size_t cell = 0; cell < line.size(); ++cell)
      terms[axis].variances[cell] += share * line[cell] * line[cell];
  }
  // A value that no row lacked may be any of theirs.
  for (std::size_t k = 0; k < axes_; ++k) {
    const std::vector<double>&shares = bases_[k].shares, &heights = terms[k].heights;
    const std::size_t missing = table_->axes[k].missing_cell();
    for (std::size_t cell = 0; cell < missing && shares[missing] == 0; ++cell)
      terms[k].variances[missing] +=
          shares[cell] * std::pow(heights[cell] - heights[missing], 2) / (noise_ + 1e-100);
  }
  for (Term& term : terms) {
    for (double& variance : term.variances) variance = std::min(1e100, variance);
  }
  return terms;
}

Buffer<double> AdditiveFit::sum_of(const std::vector<Term>& terms) const {
  Buffer<double> sum(count_, 0.0);
  for (const Term& term : terms)
    WeightedRows{*table_, count_, nullptr, *workers_}.add(term, term.heights, 1, sum.data());
  return sum;
}

Buffer<double> AdditiveFit::variances() const {
  Buffer<double> sum(count_, 0.0);
  for (const Term& term : terms())
    WeightedRows{*table_, count_, nullptr, *workers_}.add(term, term.variances, 1, sum.data());
  return sum;
}

double AdditiveFit::freedom(std::size_t axis) const {
  double sum = blocks_[axis].freedom;
  for (std::size_t j = 1; j < lines_.size(); ++j)
    sum += lines_[j].first == axis ? line_freedoms_[j] : 0;
  return sum;
}

}  // namespace steadfit::detail
