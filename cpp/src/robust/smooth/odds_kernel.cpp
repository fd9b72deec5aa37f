#include "robust/smooth/odds.hpp"
#include "robust/statistics/packs.hpp"

namespace steadfit::detail::STEADFIT_ISA {

void take_least(const double* losses, std::size_t count, double* least) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const std::size_t left = count - i;
    store_some(least + i, left, min(load_some(losses + i, left, 0), load_some(least + i, left, 0)));
  }
}

void add_odds(const double* losses, const double* least, std::size_t count, double* sums) {
  for (std::size_t i = 0; i < count; i += kLanes) {
    const std::size_t left = count - i;
    const Pack nats = load_some(losses + i, left, 0) - load_some(least + i, left, 0);
    store_some(sums + i, left, load_some(sums + i, left, 0) + odds(nats));
  }
}

}  // namespace steadfit::detail::STEADFIT_ISA
