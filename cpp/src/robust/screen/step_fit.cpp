#include "robust/screen/step_fit.hpp"

#include <algorithm>
#include <utility>

namespace steadfit::detail {
namespace {

// A longer level is averaged into this many blocks.
constexpr std::size_t kBlocksInLevel = 64;

// Fewer observations are a spike, not a level.
constexpr double kFewestObservations = 2.5;

// Residuals count as at most this correlated, or a smooth misfit would hide any jump.
constexpr double kMostCorrelation = 0.9;

// The noise may be this many times the known one without being misfit, and is at least this share
// of what the residuals' own steps show.
constexpr double kPlainNoise = 1.7, kOwnNoise = 0.8;

// Fewer sites cannot vouch for a noise of their own: there its excess, times this, is misfit.
constexpr double kSitesForOwnNoise = 24, kExcessWeight = 1.5;

// Residuals are misfit beyond this many standard errors of what white noise gives.
constexpr double kMisfitErrors = 2.5;

// A ramp is also tried this share of its length to each side.
constexpr double kRampShift = 0.2;

}  // namespace

StepFit::StepFit(const Blocks& blocks, std::size_t place, Sides reach, CliffNoise noise)
    : noise_(noise) {
  const Series& series = blocks.series();
  const std::size_t stride =
      std::max<std::size_t>(std::min(reach.before, reach.after) / kBlocksInLevel, 1);
  const std::size_t begin = place - std::min(place, reach.before) / stride * stride;
  const std::size_t end = std::min(place + reach.after, series.size());
  for (Column* column : {&offsets_, &roots_, &x_, &labels_})
    column->reserve((end - begin) / stride + 1);
  std::array<double, 2> observations{};
  for (std::size_t i = begin; i < end; i += stride) {
    const double offset =
        static_cast<double>(i) + static_cast<double>(stride) / 2 - static_cast<double>(place);
    if (std::abs(offset) < static_cast<double>(reach.skipped)) continue;
    const Block block = blocks.mean(i, std::min(i + stride, end));
    observations[i < place ? 0 : 1] += series.observations[i];
    weight_ += block.weight;
    offsets_.push_back(offset);
    roots_.push_back(std::sqrt(block.weight));
    x_.push_back((block.x - series.x[place]) / (series.x[end - 1] - series.x[begin]));
    labels_.push_back(roots_.back() * (block.y - series.y[place]));
  }
  if (std::min(observations[0], observations[1]) < kFewestObservations) return;
  terms_.add(roots_, weight_);
  raise_degree();
}

void StepFit::bend() {
  for (std::size_t degree : {2U, 4U}) {
    if (variance == HUGE_VAL || x_.size() < 4 * degree) return;
    StepFit other = *this;
    for (std::size_t d = terms_.size() - 1; d < degree; ++d) other.raise_degree();
    if (other.variance < variance) *this = std::move(other);
  }
}

double StepFit::lead_over_ramp(double length) const {
  double best = 0;
  for (const double shift : {-kRampShift, 0.0, kRampShift}) {
    const Column change = ramp(length, shift * length);
    best =
        std::max(best, std::pow(dot(change, labels_), 2) / std::max(dot(change, change), 1e-100));
  }
  return (explained_ - best) / (row_noise_ * row_noise_);
}

// A rise of 1, less what the polynomial can mimic of it.
Column StepFit::ramp(double length, double centre) const {
  Column change(x_.size());
  for (std::size_t i = 0; i < x_.size(); ++i) {
    change[i] = roots_[i] * std::clamp((offsets_[i] - centre) / length, -0.5, 0.5);
  }
  terms_.remove_from(change);
  return change;
}

void StepFit::raise_degree() {
  Column term = terms_.last();
  for (std::size_t i = 0; i < term.size(); ++i) term[i] *= x_[i];
  terms_.add(std::move(term), weight_);
  terms_.remove_from(labels_);
  const Column step = ramp(1, 0);
  const double size = std::max(dot(step, step), 1e-100);
  jump = dot(step, labels_) / size;
  explained_ = jump * jump * size;
  double squares = 0, steps = 0, previous = 0;
  for (std::size_t i = 0; i < step.size(); ++i) {
    const double residual = labels_[i] - jump * step[i];
    squares += residual * residual;
    steps += i > 0 ? (residual - previous) * (residual - previous) : 0;
    previous = residual;
  }
  const auto sites = static_cast<double>(step.size());
  const double freedom = std::max(sites - static_cast<double>(terms_.size()) - 1, 1.0);
  const double own = squares / freedom, white = steps / (2 * std::max(sites - 1, 1.0));
  // Residuals that persist, whether noise or misfit, average out more slowly.
  const double correlation =
      std::clamp(1 - white / std::max(own, 1e-200) - 1 / std::sqrt(sites), 0.0, kMostCorrelation);
  variance =
      std::max(own * (1 + correlation) / (1 - correlation), noise_.block * noise_.block) / size;
  misfit = std::sqrt(std::max(own - white * (1 + kMisfitErrors / std::sqrt(sites)), 0.0) * sites /
                     weight_);
  row_noise_ = std::max(noise_.row, kOwnNoise * std::sqrt(white));
  excess =
      std::sqrt(std::max(own - std::pow(kPlainNoise * noise_.block, 2), 0.0) * sites / weight_);
  if (sites < kSitesForOwnNoise) misfit = std::max(misfit, kExcessWeight * excess);
}

}  // namespace steadfit::detail
