#include "robust/statistics/basis.hpp"

#include <algorithm>
#include <map>

namespace steadfit::detail {
namespace {

// A product of features, as their sorted indices.
using Monomial = std::vector<std::uint32_t>;

class Monomials {
 public:
  std::uint32_t add(Monomial monomial) {
    std::sort(monomial.begin(), monomial.end());
    const auto [entry, is_new] =
        index_.try_emplace(monomial, static_cast<std::uint32_t>(all.size()));
    if (is_new) all.push_back(monomial);
    return entry->second;
  }

  Step without(std::uint32_t index, std::uint32_t axis) const {
    Monomial lower = all[index];
    lower.erase(std::find(lower.begin(), lower.end(), axis));
    return {index, index_.at(lower), axis};
  }

  std::vector<Monomial> all;

 private:
  std::map<Monomial, std::uint32_t> index_;
};

// Pascal's triangle along each axis in turn, over the first `count` monomials: pass p adds the
// next lower power to each power of at least p, from the highest down.
void add_shifts(const Monomials& monomials, std::uint32_t count, std::uint32_t offset,
                std::vector<Step>& shifts) {
  std::vector<std::array<std::uint32_t, 4>> order;
  for (std::uint32_t index = 0; index < count; ++index) {
    const Monomial& monomial = monomials.all[index];
    for (auto it = monomial.begin(); it != monomial.end(); ++it) {
      const auto [first, last] = std::equal_range(monomial.begin(), monomial.end(), *it);
      order.push_back({*it, static_cast<std::uint32_t>(it - first),
                       static_cast<std::uint32_t>(4 - (last - first)), index});
    }
  }
  std::sort(order.begin(), order.end());
  for (const auto& [axis, pass, lowness, index] : order) {
    const Step step = monomials.without(index, axis);
    shifts.push_back({step.to + offset, step.from + offset, axis});
  }
}

}  // namespace

Basis::Basis(std::size_t axes, int degree) : axes_(axes), degree_(degree) {
  for (std::size_t i = 0; i < terms_.size(); ++i)
    terms_[i] = count_terms(axes, static_cast<int>(i));
  Monomials monomials;
  monomials.add({});

  for (std::uint32_t a = 0; degree >= 1 && a < axes; ++a) monomials.add({a});

  for (std::uint32_t a = 0; degree >= 2 && a < axes; ++a) {
    for (std::uint32_t b = axes <= kMostCrossedAxes ? 0 : a; b <= a; ++b) monomials.add({b, a});
  }

  // Row by row, every product comes after the products of lower terms that it is made from.
  pairs_.resize(terms() * terms());
  for (std::size_t a = 0; a < terms(); ++a) {
    for (std::size_t b = 0; b < terms(); ++b) {
      Monomial product = monomials.all[a];
      product.insert(product.end(), monomials.all[b].begin(), monomials.all[b].end());
      pairs_[a * terms() + b] = monomials.add(product);
    }
  }
  const auto powers = static_cast<std::uint32_t>(monomials.all.size());
  for (std::uint32_t index = 1; index < powers; ++index) {
    products_.push_back(monomials.without(index, monomials.all[index].back()));
  }
  add_shifts(monomials, powers, 0, shifts_);
  add_shifts(monomials, static_cast<std::uint32_t>(terms()), powers, shifts_);
}

}  // namespace steadfit::detail
