#include "robust/data/sort.hpp"

#include <algorithm>
#include <array>
#include <atomic>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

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

// Up to this many items go into a bucket for each pair of digits. Few then share one, so the
// insertion sort that follows rarely mispredicts a branch.
constexpr std::size_t kMostThinItems = 2048, kDigits = 256;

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

// Two passes of a radix sort, on codes that hold an item's slice and its place.
void deal_thinly(const Item* items, Item* out, std::size_t size, double Item::* key,
                 const Buckets& slices) {
  std::array<std::uint32_t, kMostThinItems> codes, dealt;
  std::array<std::uint32_t, kDigits + 1> by_low{}, by_high{};
  const auto low = [](std::uint32_t code) { return code / kMostThinItems % kDigits; };
  const auto high = [](std::uint32_t code) { return code / kMostThinItems / kDigits; };
  for (std::size_t i = 0; i < size; ++i) {
    codes[i] = static_cast<std::uint32_t>(slices.of(items[i].*key) * kMostThinItems + i);
    ++by_low[low(codes[i]) + 1];
    ++by_high[high(codes[i]) + 1];
  }
  std::partial_sum(by_low.begin(), by_low.end(), by_low.begin());
  std::partial_sum(by_high.begin(), by_high.end(), by_high.begin());
  for (std::size_t i = 0; i < size; ++i) dealt[by_low[low(codes[i])]++] = codes[i];
  for (std::size_t i = 0; i < size; ++i)
    out[by_high[high(dealt[i])]++] = items[dealt[i] % kMostThinItems];
}

void deal(const Item* items, Item* out, std::size_t size, double Item::* key,
          const Buckets& buckets, Pace& pace) {
  std::vector<std::uint32_t> next(buckets.count + 1);
  for (std::size_t i = 0; i < size; ++i) ++next[buckets.of(items[i].*key) + 1];
  std::partial_sum(next.begin(), next.end(), next.begin());
  for (std::size_t i = 0; i < size; ++i) {
    pace.tick();
    out[next[buckets.of(items[i].*key)]++] = items[i];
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
  const bool thin = size > kDigits && size <= kMostThinItems;
  const Buckets buckets(low, high, thin ? kDigits * kDigits : std::min(2 * size, kMostBuckets));
  if (thin) {
    pace.tick(size);
    deal_thinly(items, spare, size, key, buckets);
  } else {
    deal(items, spare, size, key, buckets, pace);
  }
  // Only a bucket of many items is sorted on its own. It holds two of those that are probed.
  const auto bucket = [&](std::size_t i) { return buckets.of(spare[i].*key); };
  constexpr std::size_t kStride = kInsertionItems / 2;
  for (std::size_t probe = 0; probe + kStride < size;) {
    std::size_t begin = probe, end = probe += kStride;
    if (bucket(begin) != bucket(end)) continue;
    while (begin > 0 && bucket(begin - 1) == bucket(probe)) --begin;
    while (end < size && bucket(end) == bucket(probe)) ++end;
    sort_items(spare + begin, items + begin, end - begin, key, deals_left - 1, pace);
    probe = end;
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
      const std::size_t place = next[buckets.of(x[i])]++;
      items[place] = {x[i], rows.y[i], weighted ? static_cast<std::uint32_t>(i) : rows.source[i]};
      prefetch(items.data() + std::min(place + 4, rows.count));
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
