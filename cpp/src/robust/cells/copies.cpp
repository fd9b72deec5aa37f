#include "robust/cells/copies.hpp"

#include <algorithm>
#include <cstring>
#include <numeric>

#include "robust/cells/quantile.hpp"

namespace steadfit::detail {
namespace {

// Rows per cell at which the table of its sites stays in cache.
constexpr double kCellRows = 2048;

// Bounds the ladder of spans under astronomical weights.
constexpr double kMostObservations = 1e12;

// The rows that share one x.
struct Site {
  std::uint32_t first_row;
  double weight;
  bool one_label;
};

class SiteTable {
 public:
  const std::vector<Site>& find(const Rows& rows, const CellTree::Node& cell) {
    // A cell that cannot split is one site, however many rows it has.
    const std::size_t most = cell.radius > 0 ? cell.size() : 1;
    unsigned bits = 2;
    while ((std::size_t{1} << bits) < 4 * most) ++bits;
    slots_.assign(std::size_t{1} << bits, 0);
    sites_.clear();
    for (std::uint32_t i = cell.begin; i < cell.end; ++i) {
      std::size_t slot = most > 1 ? hash(rows, i) >> (64 - bits) : 0;
      while (most > 1 && slots_[slot] != 0 &&
             !same_x(rows, i, sites_[slots_[slot] - 1].first_row)) {
        slot = (slot + 1) & (slots_.size() - 1);
      }
      if (slots_[slot] == 0) {
        sites_.push_back({i, rows.weight_of(i), true});
        slots_[slot] = static_cast<std::uint32_t>(sites_.size());
      } else {
        Site& site = sites_[slots_[slot] - 1];
        site.weight += rows.weight_of(i);
        site.one_label = site.one_label && rows.y[i] == rows.y[site.first_row];
      }
    }
    return sites_;
  }

 private:
  static std::uint64_t hash(const Rows& rows, std::uint32_t i) {
    std::uint64_t state = 0;
    for (const Buffer<double>& column : rows.x) {
      const double value = column[i] + 0.0;  // turns -0 into +0
      std::uint64_t bits = 0;
      std::memcpy(&bits, &value, sizeof bits);
      state = (state ^ bits ^ (bits >> 32)) * 0x9E3779B97F4A7C15U;
    }
    return state;
  }

  static bool same_x(const Rows& rows, std::uint32_t a, std::uint32_t b) {
    return std::all_of(rows.x.begin(), rows.x.end(),
                       [=](const Buffer<double>& column) { return column[a] == column[b]; });
  }

  std::vector<std::uint32_t> slots_;
  std::vector<Site> sites_;
};

}  // namespace

void SiteTally::add(double weight, bool one_label) {
  ++sites_;
  if (!one_label) {
    mixed_ += weight;
  } else if (!each_.empty() && each_.back() == weight) {
    all_.back() += weight;
  } else {
    each_.push_back(weight);
    all_.push_back(weight);
  }
}

void SiteTally::operator+=(const SiteTally& other) {
  each_.insert(each_.end(), other.each_.begin(), other.each_.end());
  all_.insert(all_.end(), other.all_.begin(), other.all_.end());
  mixed_ += other.mixed_;
  sites_ += other.sites_;
}

double SiteTally::observation_weight(const Rows& rows) const {
  const double total = std::accumulate(all_.begin(), all_.end(), mixed_);
  // Where a site's labels differ, its weights are counts, unless they are too small to be.
  const double one_count = std::min(1 / rows.weight_unit, total / static_cast<double>(rows.count));
  std::vector<double> each = each_, all = all_;
  each.push_back(one_count);
  all.push_back(mixed_);
  const double typical = quantile(each, 0.5, all);
  return std::max(total < kFewSites * typical ? one_count : typical, total / kMostObservations);
}

void count_in_observations(Rows& rows, CellTree& tree, Workers& workers) {
  const Cut cut{kCellRows * tree[0].weight / static_cast<double>(rows.count)};
  tree.refine(cut, workers);
  const std::vector<NodeId> cells = tree.cells(cut);
  std::vector<SiteTally> tallies(cells.size());
  std::vector<SiteTable> tables(workers.count());
  tree.for_cells(cells, workers, [&](std::size_t i, std::size_t worker) {
    for (const Site& site : tables[worker].find(rows, tree[cells[i]])) {
      tallies[i].add(site.weight, site.one_label);
    }
  });
  SiteTally all;
  for (const SiteTally& tally : tallies) all += tally;
  rows.sites = all.sites();
  tree.divide_weights(all.observation_weight(rows));
}

}  // namespace steadfit::detail
