#include "robust/smooth/summaries.hpp"

#include <algorithm>

namespace steadfit::detail {

Summaries::Summaries(const Rows& rows, const CellTree& tree, const Basis& basis,
                     const double* weights, Cut cut, Workers& workers)
    : tree_(tree), basis_(basis), cut_(cut), mass_(tree.size()) {
  const std::size_t count = basis.moments();
  const std::vector<NodeId> leaves = tree.cells(cut);
  moments_.resize((*std::max_element(leaves.begin(), leaves.end()) + 1) * count);
  const RowRuns run(rows, tree);
  std::vector<Buffer<double>> scratch(workers.count());
  tree.for_cells(leaves, workers, [&](std::size_t i, std::size_t worker) {
    scratch[worker].resize(scratch_size(basis));
    STEADFIT_PICK(sum_moments)(basis.view(), run(leaves[i]), weights, scratch[worker].data(),
                               &moments_[leaves[i] * count]);
    mass_[leaves[i]] = moments(leaves[i])[0];
  });
  add_up(leaves, workers);
}

Summaries::Summaries(const CellTree& tree, const Basis& basis, const std::vector<NodeId>& leaves,
                     const double* moments, std::size_t stride, Workers& workers)
    : tree_(tree), basis_(basis), moments_(tree.size() * basis.moments()), mass_(tree.size()) {
  for (std::size_t i = 0; i < leaves.size(); ++i) {
    std::copy_n(moments + i * stride, basis.moments(), &moments_[leaves[i] * basis.moments()]);
    mass_[leaves[i]] = moments[i * stride];
  }
  add_up(leaves, workers);
}

Summaries::Summaries(const Summaries& other, const std::vector<NodeId>& leaves,
                     const std::vector<double>& noise, Workers& workers)
    : tree_(other.tree_),
      basis_(other.basis_),
      cut_(other.cut_),
      moments_(other.moments_.size()),
      mass_(other.mass_.size()) {
  const std::size_t count = basis_.moments();
  workers.for_blocks(leaves.size(), 256, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::vector<NodeId> pending;
    for (std::size_t i = begin; i < end; ++i) {
      const double factor = 1 / (noise[leaves[i]] * noise[leaves[i]]);
      for (pending.assign(1, leaves[i]); !pending.empty();) {
        const NodeId id = pending.back();
        pending.pop_back();
        for (std::size_t m = 0; m < count; ++m)
          moments_[id * count + m] = factor * other.moments(id)[m];
        mass_[id] = moments(id)[0];
        if (!tree_.is_cell(id, cut_))
          pending.insert(pending.end(), {tree_[id].child, tree_[id].child + 1});
      }
    }
  });
  add_up(leaves, workers);
}

void Summaries::add_up(const std::vector<NodeId>& leaves, Workers& workers) {
  constexpr std::size_t kMomentsPerTask = 2048;
  const std::size_t count = basis_.moments();
  std::vector<char> known(moments_.size() / count);
  for (const NodeId id : leaves) known[id] = 1;
  const auto parent_of = [&](NodeId id) { return tree_[id].parent; };
  sweep_tree(known.size(), parent_of, true, kMomentsPerTask / count + 1, workers, [&](NodeId id) {
    const NodeId child = tree_[id].child;
    if (child == 0 || child >= known.size() || known[child] == 0) return;
    double* sum = &moments_[id * count];
    std::copy_n(moments(child), count, sum);
    std::vector<double> other(moments(child + 1), moments(child + 1) + count);
    basis_.move_origin(sum, tree_.centre(child), tree_.centre(id));
    basis_.move_origin(other.data(), tree_.centre(child + 1), tree_.centre(id));
    for (std::size_t m = 0; m < count; ++m) sum[m] += other[m];
    mass_[id] = sum[0];
    known[id] = 1;
  });
}

}  // namespace steadfit::detail
