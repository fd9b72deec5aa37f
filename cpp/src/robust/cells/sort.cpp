#include "robust/cells/sort.hpp"

#include <atomic>
#include <cmath>
#include <numeric>
#include <utility>

#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

struct Item {
  double x, y;
  std::uint32_t source;

  bool operator<(const Item& other) const { return x <= other.x && (x < other.x || y < other.y); }
};

// More buckets than this at once would thrash the cache.
constexpr std::size_t kMostBuckets = 2048;
constexpr std::size_t kInsertionItems = 16;
constexpr int kMostDeals = 4;

// Equal slices of a range of keys.
struct Buckets {
  double low, scale;
  std::size_t count;

  Buckets(double least, double most, std::size_t slices)
      : low(least),
        scale(static_cast<double>(slices - 1) / std::max(most - least, 1e-290)),
        count(slices) {}
  std::size_t of(double key) const { return static_cast<std::uint32_t>((key - low) * scale); }
};

void insertion_sort(Item* items, std::size_t size) {
  for (std::size_t i = 1; i < size; ++i) {
    if (!(items[i] < items[i - 1])) continue;
    const Item item = items[i];
    std::size_t place = i;
    for (; place > 0 && item < items[place - 1]; --place) items[place] = items[place - 1];
    items[place] = item;
  }
}

void sort_items(Item* items, Item* spare, std::size_t size, double Item::* key, int deals_left,
                Pace& pace) {
  if (size <= kInsertionItems) return insertion_sort(items, size);
  if (deals_left == 0) {
    return std::sort(items, items + size, [&](const Item& a, const Item& b) {
      pace.tick();
      return a < b;
    });
  }
  double low = HUGE_VAL, high = -HUGE_VAL;
  for (std::size_t i = 0; i < size; ++i) {
    low = std::min(low, items[i].*key);
    high = std::max(high, items[i].*key);
  }
  if (low == high) {
    if (key == &Item::x) sort_items(items, spare, size, &Item::y, kMostDeals, pace);
    return;
  }
  const Buckets buckets(low, high, std::min(2 * size, kMostBuckets));
  std::vector<std::uint32_t> ends(buckets.count + 1);
  for (std::size_t i = 0; i < size; ++i) ++ends[buckets.of(items[i].*key) + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  for (std::size_t i = 0; i < size; ++i) {
    pace.tick();
    spare[ends[buckets.of(items[i].*key)]++] = items[i];
  }
  for (std::size_t b = 0, begin = 0; b < buckets.count; begin = ends[b++]) {
    if (ends[b] - begin <= kInsertionItems) continue;
    sort_items(spare + begin, items + begin, ends[b] - begin, key, deals_left - 1, pace);
  }
  std::copy_n(spare, size, items);
  insertion_sort(items, size);
}

bool is_sorted(const Rows& rows, Workers& workers) {
  std::atomic<bool> sorted{true};
  const Buffer<double>& x = rows.x[0];
  workers.for_blocks(rows.count - 1, kRowBlock, [&](std::size_t begin, std::size_t end, auto) {
    std::size_t i = begin;
    while (i < end && !(Item{x[i + 1], rows.y[i + 1], 0} < Item{x[i], rows.y[i], 0})) ++i;
    if (i < end) sorted = false;
  });
  return sorted;
}

}  // namespace

Rows sorted_by_x(Rows rows, Workers& workers) {
  if (is_sorted(rows, workers)) return rows;
  Buffer<double>& x = rows.x[0];
  const Buckets buckets(rows.frame.to_working(0, rows.frame.low[0]),
                        rows.frame.to_working(0, rows.frame.high[0]),
                        std::min(rows.count / 1024 + 1, kMostBuckets));
  const std::size_t block = std::max(kRowBlock, rows.count / 1024);
  const std::size_t blocks = (rows.count + block - 1) / block;
  std::vector<std::vector<std::uint32_t>> places(blocks, std::vector<std::uint32_t>(buckets.count));
  workers.for_blocks(rows.count, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::uint32_t* counts = places[begin / block].data();
    for (std::size_t i = begin; i < end; ++i) ++counts[buckets.of(x[i])];
  });
  std::vector<std::uint32_t> starts{0};
  for (std::size_t b = 0; b < buckets.count; ++b) {
    std::uint32_t next = starts.back();
    for (std::vector<std::uint32_t>& counts : places) next += std::exchange(counts[b], next);
    starts.push_back(next);
  }

  // An item's source is its place in `rows` if there are weights to fetch from there.
  const bool weighted = !rows.weight.empty();
  Buffer<Item> items(rows.count);
  workers.for_blocks(rows.count, block, [&](std::size_t begin, std::size_t end, std::size_t) {
    std::uint32_t* next = places[begin / block].data();
    for (std::size_t i = begin; i < end; ++i) {
      items[next[buckets.of(x[i])]++] = {x[i], rows.y[i],
                                         weighted ? static_cast<std::uint32_t>(i) : rows.source[i]};
    }
  });
  const Buffer<double> weights = rows.weight;
  const Buffer<std::uint32_t> sources = weighted ? rows.source : Buffer<std::uint32_t>();
  std::vector<Buffer<Item>> spares(workers.count());
  workers.for_each(buckets.count, [&](std::size_t b, std::size_t worker) {
    const std::size_t size = starts[b + 1] - starts[b];
    if (spares[worker].size() < size) spares[worker].resize(size);
    Pace pace(workers);
    sort_items(items.data() + starts[b], spares[worker].data(), size, &Item::x, kMostDeals, pace);
    for (std::size_t i = starts[b]; i < starts[b + 1]; ++i) {
      x[i] = items[i].x;
      rows.y[i] = items[i].y;
      rows.source[i] = weighted ? sources[items[i].source] : items[i].source;
      if (weighted) rows.weight[i] = weights[items[i].source];
    }
  });
  return rows;
}

}  // namespace steadfit::detail
