#include "robust/data/copies.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <numeric>
#include <utility>

#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// Rows per cell at which the table of its sites stays in cache.
constexpr double kCellRows = 2048;

// Bounds the grid of bandwidths under astronomical weights.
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

 private:
  static bool same_x(const Rows& rows, std::uint32_t a, std::uint32_t b) {
    return std::all_of(rows.x.begin(), rows.x.end(),
                       [=](const Buffer<double>& column) { return column[a] == column[b]; });
  }

  std::vector<std::uint32_t> slots_;
  std::vector<Site> sites_;
};

// The greatest weight of which all are whole multiples, or 0 if that is below `least`.
double common_divisor(const Rows& rows, double least) {
  double divisor = rows.weight[0];
  for (std::size_t i = 1; i < rows.count; ++i) {
    double other = rows.weight[i];
    while (other > least / 100)
      divisor = std::exchange(other, std::abs(std::remainder(divisor, other)));
    if (divisor < least) return 0;
    // Euclid's steps add up rounding errors, which this undoes.
    divisor = rows.weight[i] / std::max(std::round(rows.weight[i] / divisor), 1.0);
  }
  return divisor;
}

// A table of frequencies has few labels, and each only once at any x.
bool is_table(const Rows& rows) {
  std::vector<std::pair<double, std::uint64_t>> entries(rows.count);
  for (std::uint32_t i = 0; i < rows.count; ++i) entries[i] = {rows.y[i], SiteTable::hash(rows, i)};
  std::sort(entries.begin(), entries.end());
  std::size_t labels = 1;
  for (std::size_t i = 1; i < entries.size(); ++i) {
    if (entries[i] == entries[i - 1]) return false;
    labels += entries[i].first != entries[i - 1].first ? 1 : 0;
  }
  return 2 * labels <= rows.count;
}

// Where a site's labels differ, each row is one observation, as in a survey. But weights that are
// small multiples of one, or those of a table, are counts. Only their ratios tell which.
double weight_of_one_count(const Rows& rows, double total) {
  constexpr double kSmallMultiple = 8, kLargestCount = 1e6;
  const double mean = total / static_cast<double>(rows.count);
  if (rows.weight.empty()) return mean;
  const double divisor = common_divisor(rows, mean / kLargestCount);
  return divisor > 0 && (mean < kSmallMultiple * divisor || is_table(rows)) ? divisor : mean;
}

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
  const double one_count = weight_of_one_count(rows, total);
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
