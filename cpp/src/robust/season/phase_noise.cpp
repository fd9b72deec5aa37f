#include "robust/season/phase_noise.hpp"

#include <cmath>

#include "robust/cells/quantile.hpp"

namespace steadfit::detail {

PhaseNoise::PhaseNoise(const Timeline& rows, const Phases& phases, double guarded_share)
    : phases_(phases), parts_(std::min(phases.count, most_parts(guarded_share))) {
  // A phase may be loud in only some cycles, so its upper quartile counts. This is that of the
  // second differences of Gaussian noise, in standard deviations.
  constexpr double kQuartile = 0.75, kUsualBend = 2.818;
  if (rows.count < 3) return;
  std::vector<std::vector<double>> bends(parts_);
  std::vector<double> all;
  const std::size_t size = std::min(rows.count - 2, parts_ * kRowsPerPart);
  for (std::size_t k = 0; k < size; ++k) {
    const std::size_t i = 1 + sampled(k, size, rows.count - 2);
    if (std::min({rows.weight_of(i - 1), rows.weight_of(i), rows.weight_of(i + 1)}) == 0) continue;
    all.push_back(std::abs(rows.y[i - 1] - 2 * rows.y[i] + rows.y[i + 1]) / kUsualBend);
    bends[part_of(rows.x[i])].push_back(all.back());
  }
  if (all.empty()) return;
  const double usual = quantile(all, kQuartile);
  for (const std::vector<double>& part : bends) {
    // Less two standard errors of a quartile.
    const double doubt = 1 + 2 / std::sqrt(static_cast<double>(part.size()) + 1e-9);
    excess_.push_back(part.empty() ? 0 : std::max(quantile(part, kQuartile) - doubt * usual, 0.0));
  }
  if (*std::max_element(excess_.begin(), excess_.end()) == 0) excess_.clear();
}

std::size_t PhaseNoise::part_of(double x) const {
  const double cycles = (phases_.place(x) + 0.4999) / static_cast<double>(phases_.count);
  const double part = (cycles - std::floor(cycles)) * static_cast<double>(parts_);
  return part < static_cast<double>(parts_) ? static_cast<std::size_t>(part) : 0;
}

}  // namespace steadfit::detail
