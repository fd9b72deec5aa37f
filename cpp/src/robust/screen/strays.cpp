#include "robust/screen/strays.hpp"

#include <algorithm>
#include <cmath>

#include "robust/cells/quantile.hpp"

namespace steadfit::detail {

// Of a bridge over 2^(octave + 1) blocks.
double Strays::at(std::size_t octave, std::size_t level) const {
  // Enough for a standard error of a sixth.
  constexpr std::size_t kProbes = 64;
  // A probe takes three readings, so faults may spoil half of them. Hence the lower third of their
  // sizes, which is at 0.43 standard deviations.
  constexpr double kShare = 1.0 / 3, kDeviations = 0.43;

  std::atomic<double>& known = known_[level][octave];
  if (known > 0) return known;
  const std::size_t apart = std::size_t{1} << octave, places = blocks_.count(level) - 2 * apart;
  std::vector<double> sizes(std::min(places, kProbes));
  for (std::size_t k = 0; k < sizes.size(); ++k) {
    const std::size_t i = k * places / sizes.size();
    const Block middle = blocks_.at(level, i + apart);
    sizes[k] = std::abs(middle.y -
                        chord(blocks_.at(level, i), blocks_.at(level, i + 2 * apart), middle.x));
  }
  return known = std::max(quantile(sizes, kShare) / kDeviations, 1e-100);
}

double Strays::over(double length, std::size_t level) const {
  const int most = std::ilogb(static_cast<double>(blocks_.count(level))) - 2;
  const double octave =
      std::clamp<double>(std::log2(length / 2) - static_cast<double>(level), 0, most);
  const double low = at(static_cast<std::size_t>(octave), level);
  return low + (octave - std::floor(octave)) *
                   (at(static_cast<std::size_t>(std::ceil(octave)), level) - low);
}

}  // namespace steadfit::detail
