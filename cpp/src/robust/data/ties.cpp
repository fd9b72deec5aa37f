#include "robust/data/ties.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <random>
#include <vector>

#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

// A cluster spans at most these shares of the axis, and of the gaps beside it.
constexpr double kHairOfAxis = 2e-5, kHairOfGap = 0.125;
// The share of the tightest clusters that chance may explain.
constexpr double kFalseClusters = 0.02;
// Structure along the clusters takes this many standard errors.
constexpr double kStructureErrors = 4.5;

struct Entry {
  double x;
  std::uint32_t row;
};

// The entries [begin, end).
struct Cluster {
  std::size_t begin, end;
  double gaps;       // between its distinct values
  double tightness;  // its width over the lesser gap beside it
};

void sort_entries(std::vector<Entry>& entries, Workers& workers) {
  if (std::is_sorted(entries.begin(), entries.end(), [](auto& a, auto& b) { return a.x < b.x; }))
    return;
  Pace pace(workers);
  std::sort(entries.begin(), entries.end(), [&](const Entry& a, const Entry& b) {
    pace.tick();
    return a.x < b.x;
  });
}

// One that holds nearly all the rows is the data, beside a few remote rows.
std::vector<Cluster> widest_clusters(const std::vector<Entry>& all, double hair) {
  const auto gap_before = [&](std::size_t i) {
    return i == 0 || i == all.size() ? HUGE_VAL : all[i].x - all[i - 1].x;
  };
  std::vector<Cluster> clusters;
  for (std::size_t begin = 0; begin < all.size();) {
    if (gap_before(begin + 1) > hair) {
      ++begin;
      continue;
    }
    const double widest = std::min(hair, kHairOfGap * gap_before(begin));
    Cluster best{begin, begin + 1, 0, 0};
    double gaps = 0;
    for (std::size_t end = begin + 1; end <= all.size() && widest > 0; ++end) {
      const double width = all[end - 1].x - all[begin].x;
      if (width > widest || 10 * (end - begin) > 9 * all.size()) break;
      if (width <= kHairOfGap * gap_before(end) && gap_before(end) > 0)
        best = {begin, end, gaps, width / std::min(gap_before(begin), gap_before(end))};
      gaps += gap_before(end) > 0 ? 1 : 0;
    }
    if (best.gaps > 0) clusters.push_back(best);
    begin = best.end;
  }
  return clusters;
}

// Among random values, a gap is t times those beside it with a chance of t / 2. Benjamini and
// Hochberg's rule then says which clusters are clear, and the widest of those shows what a hair is.
std::vector<Cluster> tight_clusters(const std::vector<Entry>& all, double span) {
  std::vector<Cluster> clusters = widest_clusters(all, kHairOfAxis * span);
  if (clusters.empty()) return {};
  std::stable_sort(clusters.begin(), clusters.end(),
                   [](auto& a, auto& b) { return a.tightness < b.tightness; });
  double values = 1, gaps = 0, widest = 0, hair = 0;
  for (std::size_t i = 1; i < all.size(); ++i) values += all[i].x > all[i - 1].x ? 1 : 0;
  for (const Cluster& cluster : clusters) {
    gaps += cluster.gaps;
    widest = std::max(widest, all[cluster.end - 1].x - all[cluster.begin].x);
    if (values * cluster.tightness / 2 <= kFalseClusters * gaps) hair = 2 * widest;
  }
  return widest_clusters(all, std::min(hair, kHairOfAxis * span));
}

// The labels' ranks within a cluster, standardized, and summed over each of its distinct values.
struct RankSum {
  double sum, count;
};
std::vector<RankSum> rank_sums(const std::vector<Entry>& all, Cluster cluster,
                               const Buffer<double>& y) {
  std::vector<double> labels;
  for (std::size_t i = cluster.begin; i < cluster.end; ++i) labels.push_back(y[all[i].row]);
  std::sort(labels.begin(), labels.end());
  std::vector<RankSum> sums;
  double squares = 0;
  for (std::size_t i = cluster.begin; i < cluster.end; ++i) {
    const auto [low, high] = std::equal_range(labels.begin(), labels.end(), y[all[i].row]);
    const auto rank = static_cast<double>((low - labels.begin()) - (labels.end() - high));
    if (i == cluster.begin || all[i].x > all[i - 1].x) sums.push_back({});
    sums.back() = {sums.back().sum + rank, sums.back().count + 1};
    squares += rank * rank;
  }
  if (squares == 0) return {};
  for (RankSum& each : sums)
    each.sum /= std::sqrt(squares / static_cast<double>(labels.size() - 1));
  return sums;
}

// Kruskal and Wallis's test, pooled over the clusters, for groups of 1, 2, 4, ... adjacent values.
bool shows_structure(const std::vector<Entry>& all, const std::vector<Cluster>& clusters,
                     const Buffer<double>& y, Workers& workers) {
  struct Excess {
    double sum = 0, variance = 0;
  };
  std::vector<Excess> by_level(32);
  Pace pace(workers);
  for (const Cluster& cluster : clusters) {
    const auto size = static_cast<double>(cluster.end - cluster.begin);
    pace.tick(cluster.end - cluster.begin);
    std::vector<RankSum> groups = rank_sums(all, cluster, y);
    for (Excess* excess = by_level.data(); groups.size() > 1; ++excess) {
      const auto freedom = static_cast<double>(groups.size() - 1);
      excess->sum -= freedom;
      excess->variance += 2 * freedom * (size - 1 - freedom) / (size + 1);
      for (std::size_t i = 0; i < groups.size(); ++i) {
        const RankSum own = groups[i], before = i % 2 == 1 ? groups[i / 2] : RankSum{};
        excess->sum += own.sum * own.sum / own.count;
        groups[i / 2] = {before.sum + own.sum, before.count + own.count};
      }
      groups.resize((groups.size() + 1) / 2);
    }
  }
  // The further term allows for the skew of few degrees of freedom.
  return std::any_of(by_level.begin(), by_level.end(), [](Excess excess) {
    return excess.sum > kStructureErrors * (std::sqrt(excess.variance) + 2);
  });
}

}  // namespace

void merge_near_ties(Buffer<double>& x, const Buffer<double>& y, Bound ends, Workers& workers) {
  const auto [low, high] = ends;
  // Most features have no near ties, and a random sample of about 5 sqrt(n) rows shows that.
  const auto some = static_cast<std::size_t>(5 * std::sqrt(x.size())) + 256;
  std::vector<Entry> all;
  std::vector<Cluster> clusters;
  for (const std::size_t size : {2 * some < x.size() ? some : x.size(), x.size()}) {
    all.clear();
    all.reserve(size);
    std::minstd_rand random;  // NOLINT(bugprone-random-generator-seed): results must repeat
    for (std::size_t k = 0; k < size; ++k) {
      const std::size_t row = size < x.size() ? random() % x.size() : k;
      if (!std::isnan(x[row])) all.push_back({x[row], static_cast<std::uint32_t>(row)});
    }
    sort_entries(all, workers);
    clusters = tight_clusters(all, high - low);
    if (clusters.empty()) return;
    if (size == x.size()) break;
    // Chance gives one close pair in some samples, and sorting all the rows is dear.
    if (clusters.size() == 1 && clusters[0].end - clusters[0].begin == 2) return;
  }
  if (shows_structure(all, clusters, y, workers)) return;
  for (const auto [begin, end, gaps, tightness] : clusters) {
    const double middle = all[begin].x / 2 + all[end - 1].x / 2;
    const double value = begin == 0 ? low : end == all.size() ? high : middle;
    for (std::size_t i = begin; i < end; ++i) x[all[i].row] = value;
  }
}

}  // namespace steadfit::detail
