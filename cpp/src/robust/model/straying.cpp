#include "robust/model/straying.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {

Straying Straying::measure(double first_lag, double last,
                           const std::function<void(double, std::vector<double>&)>& changes) {
  Straying found{first_lag, {}};
  std::vector<double> sample;
  double size = 0, lag = first_lag;
  do {
    sample.clear();
    changes(lag, sample);
    for (double& change : sample) change = std::abs(change);
    if (!sample.empty()) {
      // A tenth of a Gaussian lies beyond 1.645 standard deviations.
      const auto high = sample.begin() + static_cast<std::ptrdiff_t>(sample.size() * 9 / 10);
      std::nth_element(sample.begin(), high, sample.end());
      size = std::max(size, *high / 1.645);
    }
    found.sizes.push_back(size);
    lag *= 2;
  } while (lag <= last && lag > 0);
  return found;
}

double Straying::over(double distance) const {
  double lags = std::min(distance / first_lag, 1e30);
  if (lags <= 1) return sizes[0] * lags;
  std::size_t k = 0;
  for (; lags > 2 && k + 1 < sizes.size(); ++k) lags /= 2;
  if (k + 1 < sizes.size()) return sizes[k] + (lags - 1) * (sizes[k + 1] - sizes[k]);
  const double growth = k > 0 && sizes[k - 1] > 0 ? std::log2(sizes[k] / sizes[k - 1]) : 0;
  return sizes[k] * std::pow(lags, std::clamp(growth, 0.5, 1.0));
}

void Straying::save(State& state, const std::string& name) const {
  if (!sizes.empty()) state.arrays.insert({{name, sizes}, {name + "_lag", {first_lag}}});
}

Straying Straying::load(const State& state, const std::string& name) {
  if (state.arrays.count(name) == 0) return {};
  const std::vector<double>& sizes = state.rising(name, 1);
  if (sizes[0] < 0) State::damaged(name, "holds ", sizes[0]);
  return {state.positive(name + "_lag", 1)[0], sizes};
}

}  // namespace steadfit::detail
