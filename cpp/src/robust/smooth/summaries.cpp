#include "robust/smooth/summaries.hpp"

#include <algorithm>
#include <cmath>

namespace steadfit::detail {

Summaries::Summaries(const Rows& rows, const CellTree& tree, int degree)
    : rows_(rows), tree_(tree), basis_(rows.axes(), degree) {
  for (const Buffer<double>& column : rows.x) columns_.push_back(column.data());
}

void Summaries::update(Workers& workers) {
  const std::size_t count = basis_.moments();
  const BasisView basis = basis_.view();
  moments_.clear();
  moments_.resize(tree_.size() * count);
  mass_.resize(tree_.size());
  std::vector<std::vector<double>> scratch(workers.count(),
                                           std::vector<double>(scratch_size(basis_)));
  const std::vector<NodeId> leaves = tree_.cells({});
  tree_.for_cells(leaves, workers, [&](std::size_t i, std::size_t worker) {
    STEADFIT_PICK(sum_moments)(basis, run(leaves[i]), rows_.fit_weight.data(),
                               scratch[worker].data(), &moments_[leaves[i] * count]);
  });
  for (auto id = static_cast<NodeId>(tree_.size()); id-- > 0;) {
    if (id % 256 == 0) workers.checkpoint();
    if (const NodeId child = tree_[id].child; child != 0) {
      double* sum = &moments_[id * count];
      double* other = scratch[0].data();
      std::copy_n(moments(child), count, sum);
      std::copy_n(moments(child + 1), count, other);
      basis_.move_origin(sum, tree_.centre(child), tree_.centre(id));
      basis_.move_origin(other, tree_.centre(child + 1), tree_.centre(id));
      for (std::size_t m = 0; m < count; ++m) sum[m] += other[m];
    }
    mass_[id] = moments(id)[0];
  }
}

double Summaries::label_spread(NodeId id) const {
  if (mass(id) == 0) return 0;
  const double mean = moments(id)[basis_.powers()] / mass(id);
  return std::sqrt(std::max(moments(id)[basis_.moments() - 1] / mass(id) - mean * mean, 0.0));
}

}  // namespace steadfit::detail
