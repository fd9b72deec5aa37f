#include "robust/season/profile.hpp"

#include <algorithm>
#include <vector>

#include "robust/data/rows.hpp"

namespace steadfit::detail {
namespace {

// The mean of all cycles weighs as much as this share of one.
constexpr double kMeanCycleShare = 0.1;

void add_other_cycles(const Buffer<double>& own, std::size_t phases, double memory,
                      Buffer<double>& out) {
  const std::size_t size = own.size();
  const double share = kMeanCycleShare * static_cast<double>(phases) / static_cast<double>(size);
  std::vector<double> near(phases), all(phases);
  for (std::size_t first = 0; first < size; first += phases) {
    for (std::size_t k = 0; k < phases; ++k) {
      out[first + k] = near[k] + share * all[k];
      // The small term keeps a long gap from decaying into slow subnormal numbers.
      near[k] = memory * (near[k] + own[first + k]) + 1e-200;
      all[k] += own[first + k];
    }
  }
  near = all = std::vector<double>(phases);
  for (std::size_t end = size; end > 0; end -= phases) {
    for (std::size_t k = 0, first = end - phases; k < phases; ++k) {
      out[first + k] += near[k] + share * all[k];
      near[k] = memory * (near[k] + own[first + k]) + 1e-200;
      all[k] += own[first + k];
    }
  }
}

// In place, and with zeros beyond the ends.
void sum_under_triangle(std::vector<double>& values, std::size_t width,
                        std::vector<double>& scratch) {
  const std::size_t size = values.size(), length = 2 * width + 1;
  scratch.resize(size + length);
  for (int pass = 0; pass < 2; ++pass) {
    std::fill_n(scratch.begin(), width + 1, 0.0);
    double sum = 0;
    for (std::size_t i = 0; i < size; ++i) scratch[width + 1 + i] = sum += values[i];
    std::fill_n(&scratch[width + 1 + size], width, sum);
    for (std::size_t i = 0; i < size; ++i) values[i] = scratch[i + length] - scratch[i];
  }
}

// Stores the smoothed means of the nodes [begin, end). `known` is 0 where no row is in reach.
void smooth_some(const Weighted& nodes, std::size_t width, std::size_t begin, std::size_t end,
                 double* means, double* known) {
  if (width == 0) {
    for (std::size_t i = begin; i < end; ++i) {
      known[i] = nodes.weights[i] > 1e-100 ? 1 : 0;
      means[i] = nodes.sums[i] / nodes.weights[i];
    }
    return;
  }
  const std::size_t from = begin - std::min(begin, 4 * width),
                    to = std::min(end + 4 * width, nodes.sums.size());
  std::vector<double> weights(&nodes.weights[from], nodes.weights.data() + to),
      first(&nodes.sums[from], nodes.sums.data() + to), second(to - from), scratch;
  sum_under_triangle(weights, width, scratch);
  // Less than this is the rounding of the running sums.
  const double least = 1e-12 * scratch.back() + 1e-100;
  sum_under_triangle(first, width, scratch);
  for (std::size_t i = 0; i < to - from; ++i) {
    weights[i] = weights[i] > least ? 1 / weights[i] : 0;
    first[i] *= weights[i];
    second[i] = nodes.sums[from + i] - nodes.weights[from + i] * first[i];
  }
  sum_under_triangle(second, width, scratch);
  for (std::size_t i = begin; i < end; ++i) {
    known[i] = weights[i - from];
    means[i] = first[i - from] + second[i - from] * known[i];
  }
}

}  // namespace

Weighted from_other_cycles(const Weighted& own, std::size_t phases, double memory,
                           Workers& workers) {
  Weighted out{Buffer<double>(own.sums.size()), Buffer<double>(own.sums.size())};
  workers.for_blocks(2, own.sums.size() > kRowBlock ? 1 : 2,
                     [&](std::size_t begin, std::size_t end, std::size_t) {
                       if (begin == 0) add_other_cycles(own.sums, phases, memory, out.sums);
                       if (end == 2) add_other_cycles(own.weights, phases, memory, out.weights);
                     });
  return out;
}

Buffer<double> smooth_phases(Weighted nodes, std::size_t width, Workers& workers) {
  const std::size_t size = nodes.sums.size();
  Buffer<double> means(size), known(size);
  const auto count_unknown = [&](std::size_t begin, std::size_t end) {
    smooth_some(nodes, width, begin, end, means.data(), known.data());
    return std::count(known.data() + begin, known.data() + end, 0.0);
  };
  const auto unknown =
      workers.map_blocks(size, std::max<std::size_t>(kRowBlock / 4, 64 * width), count_unknown);
  if (std::any_of(unknown.begin(), unknown.end(), [](auto count) { return count > 0; }))
    fill_unknown(means.data(), known.data(), size);
  return means;
}

void fill_unknown(double* values, const double* weights, std::size_t count) {
  for (std::size_t begin = 0, end = 0; begin < count; begin = end + 1) {
    for (end = begin; end < count && weights[end] == 0;) ++end;
    if (end == begin) continue;
    const double last = end < count ? values[end] : begin > 0 ? values[begin - 1] : 0;
    const double first = begin > 0 ? values[begin - 1] : last;
    for (std::size_t i = begin; i < end; ++i)
      values[i] = first + (last - first) * static_cast<double>(i + 1 - begin) /
                              static_cast<double>(end + 1 - begin);
  }
}

}  // namespace steadfit::detail
