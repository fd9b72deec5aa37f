#include "robust/data/line.hpp"

#include <array>
#include <numeric>
#include <utility>

#include "robust/data/copies.hpp"
#include "robust/data/sort.hpp"

namespace steadfit::detail {
namespace {

// Calls size(count) with the number of items that pass keep(i), then put(place, i) for each.
template <class Keep, class Size, class Put>
void compact(std::size_t items, Workers& workers, const Keep& keep, const Size& size,
             const Put& put) {
  std::vector<std::size_t> starts(items / kRowBlock + 2);
  workers.for_blocks(items, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::size_t kept = 0;
    for (std::size_t i = begin; i < end; ++i) kept += keep(i) ? 1 : 0;
    starts[begin / kRowBlock + 1] = kept;
  });
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  size(starts.back());
  workers.for_blocks(items, kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
    for (std::size_t i = begin, place = starts[begin / kRowBlock]; i < end; ++i) {
      if (keep(i)) put(place++, i);
    }
  });
}

double observation_weight(const Line& line, Workers& workers) {
  if (line.is_plain()) return 1;
  SiteTally tally;
  for (std::size_t site = 0; site < line.sites(); ++site) {
    if (site % kRowBlock == 0) workers.checkpoint();
    const std::size_t begin = line.first[site], end = line.first[site + 1];
    tally.add(line.rows.weight_between(begin, end), line.rows.y[begin] == line.rows.y[end - 1]);
  }
  return tally.observation_weight(line.rows);
}

// Copies of one label count for less, unless there is little else to go by.
Buffer<double> evidence_of(const Line& line, Workers& workers) {
  if (line.is_plain() || static_cast<double>(line.sites()) < kFewSites) return {};
  const Rows& rows = line.rows;
  Buffer<double> evidence(rows.count);
  workers.for_blocks(
      line.sites(), kRowBlock, [&](std::size_t first, std::size_t last, std::size_t) {
        for (std::size_t site = first; site < last; ++site) {
          const std::size_t begin = line.first[site], end = line.first[site + 1];
          const double copies =
              rows.y[begin] == rows.y[end - 1] ? rows.weight_between(begin, end) : 1;
          for (std::size_t i = begin; i < end; ++i)
            evidence[i] = rows.weight_of(i) * std::min(worth_of_copies(copies) / copies, 1.0);
        }
      });
  return evidence;
}

// The site has some weight. Without `weights`, each row's is 1.
inline void put_site(const Line& line, const double* weights, std::size_t site, std::size_t place,
                     Series& series) {
  const Rows& rows = line.rows;
  const auto weight_of = [=](std::size_t i) { return weights == nullptr ? 1 : weights[i]; };
  std::size_t i = line.first[site];
  while (weight_of(i) == 0) ++i;
  const double origin = line.y[i];
  double weight = weight_of(i), observations = rows.weight_of(i), sum = 0, squares = 0;
  series.x[place] = rows.x[0][i];
  while (++i < line.first[site + 1]) {
    if (weight_of(i) == 0) continue;
    weight += weight_of(i);
    observations += rows.weight_of(i);
    sum += weight_of(i) * (line.y[i] - origin);
    squares += weight_of(i) * (line.y[i] - origin) * (line.y[i] - origin);
  }
  const double shift = sum == 0 ? 0 : sum / weight;
  series.y[place] = origin + shift;
  series.weight[place] = weight;
  series.site[place] = static_cast<std::uint32_t>(site);
  if (series.squares.empty()) return;
  series.squares[place] = std::max(squares - sum * shift, 0.0);
  // Copies of one label count once, unless there is little else to go by.
  const bool once = squares == 0 && static_cast<double>(rows.sites) >= kFewSites;
  series.observations[place] = once ? 1 : std::max(observations, 1.0);
}

}  // namespace

Buffer<std::uint32_t> make_sites(Rows& rows, Workers& workers) {
  rows = sorted_by_x(std::move(rows), workers);
  Buffer<std::uint32_t> first;
  const double* x = rows.x[0].data();
  compact(
      rows.count, workers, [=](std::size_t i) { return i == 0 || x[i] != x[i - 1]; },
      [&](std::size_t sites) { first.resize(sites + 1); },
      [&](std::size_t site, std::size_t i) { first[site] = static_cast<std::uint32_t>(i); });
  first.back() = static_cast<std::uint32_t>(rows.count);
  const Line line{rows, first, rows.y.data()};
  rows.sites = line.sites();
  divide_weights(rows, observation_weight(line, workers));
  rows.evidence = evidence_of(line, workers);
  return first;
}

void Series::resize(std::size_t size, bool plain) {
  for (auto* column : {&x, &y, &weight}) column->resize(size);
  for (auto* column : {&squares, &observations}) column->resize(plain ? 0 : size);
  site.resize(size);
}

Series gather_series(const Line& line, const std::vector<Stretch>& stretches, Workers& workers) {
  std::vector<std::size_t> starts{0};
  for (const Stretch each : stretches) starts.push_back(starts.back() + each.size());
  Series series;
  series.resize(starts.back(), line.is_plain());
  workers.for_blocks(stretches.size(), 16, [&](std::size_t first, std::size_t last, std::size_t) {
    for (std::size_t k = first; k < last; ++k) {
      for (std::size_t i = 0; i < stretches[k].size(); ++i)
        put_site(line, line.rows.weights_from(0), stretches[k].begin + i, starts[k] + i, series);
    }
  });
  return series;
}

Series gather_series(const Line& line, const Buffer<double>& weights, Workers& workers) {
  const Rows& rows = line.rows;
  Series series;
  const auto has_weight = [&](std::size_t site) {
    std::size_t i = line.first[site];
    while (weights[i] == 0 && i + 1 < line.first[site + 1]) ++i;
    return weights[i] > 0;
  };
  const auto put = [&](std::size_t place, std::size_t site) {
    put_site(line, weights.data(), site, place, series);
  };
  const auto resize = [&](std::size_t size) { series.resize(size, line.is_plain()); };
  if (!line.is_plain()) {
    compact(line.sites(), workers, has_weight, resize, put);
    return series;
  }
  const double *x = rows.x[0].data(), *y = line.y, *w = weights.data();
  compact(
      rows.count, workers, [=](std::size_t i) { return w[i] > 0; }, resize,
      [&series, x, y, w](std::size_t place, std::size_t i) {
        series.x[place] = x[i];
        series.y[place] = y[i];
        series.weight[place] = w[i];
        series.site[place] = static_cast<std::uint32_t>(i);
      });
  return series;
}

Series without(Series series, std::vector<Stretch> stretches, Workers& workers) {
  std::sort(stretches.begin(), stretches.end(),
            [](Stretch a, Stretch b) { return a.begin < b.begin; });
  stretches.push_back({series.size(), series.size()});
  const auto close_up = [&](auto& column) {
    if (column.empty()) return;
    auto* end = column.data() + stretches[0].begin;
    for (std::size_t i = 1; i < stretches.size(); ++i) {
      end =
          std::copy(column.data() + stretches[i - 1].end, column.data() + stretches[i].begin, end);
    }
    column.resize(static_cast<std::size_t>(end - column.data()));
  };
  const std::array columns{&series.x, &series.y, &series.weight, &series.squares,
                           &series.observations};
  workers.for_blocks(columns.size(), series.size() > kRowBlock ? 1 : columns.size(),
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       for (std::size_t k = begin; k < end; ++k) close_up(*columns[k]);
                     });
  close_up(series.site);
  return series;
}

Hierarchy halve_line(const Line& line, double least_rows) {
  const auto is_enough = [&](std::size_t from, std::size_t to) {
    return static_cast<double>(to - from) >= least_rows ||
           line.rows.evidence_between(line.first[from], line.first[to]) > least_rows * (1 - 1e-6);
  };
  struct Sites {
    std::uint32_t begin, end;
    NodeId child;  // the first of two, or 0
  };
  Hierarchy tree{{{0, static_cast<std::uint32_t>(line.rows.count), 0}}, {}};
  std::vector<Sites> sites{{0, static_cast<std::uint32_t>(line.sites()), 0}};
  const auto usual_nodes =
      static_cast<std::size_t>(2 * static_cast<double>(line.sites()) / least_rows);
  tree.nodes.reserve(usual_nodes);
  sites.reserve(usual_nodes);
  for (NodeId id = 0; id < sites.size(); ++id) {
    const std::uint32_t begin = sites[id].begin, end = sites[id].end, middle = (begin + end) / 2;
    if (!is_enough(begin, middle) || !is_enough(middle, end)) continue;
    sites[id].child = static_cast<NodeId>(sites.size());
    for (const Sites half : {Sites{begin, middle, 0}, Sites{middle, end, 0}}) {
      sites.push_back(half);
      tree.nodes.push_back({line.first[half.begin], line.first[half.end], id});
    }
  }
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    NodeId id = pending.back();
    pending.pop_back();
    for (; sites[id].child != 0; id = sites[id].child) pending.push_back(sites[id].child + 1);
    tree.leaves.push_back(id);
  }
  return tree;
}

}  // namespace steadfit::detail
