#include "robust/screen/score.hpp"

#include <utility>

namespace steadfit::detail {
namespace {

constexpr double kRivalShare = 0.6;

// The verdicts' "about a third" of the rows for one patch, and "about a fifth" for the rest.
constexpr double kMostInAll = 0.345, kMostInOthers = 0.24;

}  // namespace

Rivals::Rivals(std::vector<double> sizes, double most) : most_(most), sizes_(std::move(sizes)) {
  sizes_.erase(std::remove(sizes_.begin(), sizes_.end(), 0.0), sizes_.end());
  std::sort(sizes_.begin(), sizes_.end());
  for (const double size : sizes_) cubes_.push_back(cubes_.back() + size * size * size);
}

double Rivals::share(double other, double size) {
  if (other > kUnequalRims * size) return 0;
  return std::pow(std::min(other / (kRivalShare * size), 1.0), 3);
}

double Rivals::of(double size) const {
  const auto full = std::lower_bound(sizes_.begin(), sizes_.end(), kRivalShare * size);
  return static_cast<double>(std::upper_bound(full, sizes_.end(), most_ * size) - full) +
         cubes_[static_cast<std::size_t>(full - sizes_.begin())] / std::pow(kRivalShare * size, 3);
}

std::vector<char> PatchLimit::allows(const std::vector<Loss>& patches) const {
  std::vector<std::pair<double, double>> above;  // a height, and the weight at or above it
  double stuck = 0;
  for (const Loss& patch : patches) {
    if (patch.stuck) stuck += patch.weight;
    if (!patch.stuck) above.emplace_back(patch.height, patch.weight);
  }
  std::sort(above.begin(), above.end());
  for (std::size_t i = above.size(); i-- > 1;) above[i - 1].second += above[i].second;

  const auto is_minority = [&](const Loss& patch) {
    if (patch.stuck) return 2 * stuck <= total;
    const std::pair least{patch.height / 2, 0.0};
    const double all = std::lower_bound(above.begin(), above.end(), least)->second;
    if (given) return 2 * all <= total;
    return all <= kMostInAll * total && all - patch.weight <= kMostInOthers * total &&
           patch.weight - patch.cut <= poison;
  };
  std::vector<char> allowed;
  allowed.reserve(patches.size());
  for (const Loss& patch : patches)
    allowed.push_back(
        static_cast<char>(is_minority(patch) && patch.weight <= given.value_or(total)));
  return allowed;
}

}  // namespace steadfit::detail
