#include "robust/table/boxes.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace steadfit::detail {
namespace {

// The search starts from this many axes.
constexpr std::size_t kStarts = 4;

using RowList = std::vector<std::uint32_t>;

struct Scored : Condition {
  double sum = 0;
};

class BoxSearch {
 public:
  BoxSearch(const Table& table, const Buffer<double>& votes, Workers& workers)
      : table_(table), votes_(votes), workers_(workers), all_(votes.size()) {
    std::iota(all_.begin(), all_.end(), 0U);
  }

  // One condition alone is mostly against, so the first only asks for more votes than usual.
  TableBox run() const {
    const double mean =
        std::reduce(votes_.begin(), votes_.end()) / table_.rows.weight_between(0, all_.size());
    std::vector<Scored> starts = ranked(all_, mean);
    starts.resize(std::min(starts.size(), kStarts));
    TableBox best;
    double most = 0;
    for (Scored first : starts) {
      Scored second;
      for (int turn = 0; turn < 3; ++turn) {
        second = ranked(within(all_, first), 0)[0];
        std::swap(first, second);
      }
      if (first.sum > kOffTies * most) most = first.sum, best = {first, second};
    }
    return best;
  }

 private:
  RowList within(const RowList& rows, const Condition& condition) const {
    RowList kept;
    for (const std::uint32_t i : rows) {
      if (condition.holds(table_.places, i)) kept.push_back(i);
    }
    return kept;
  }

  // Each axis's best condition on these rows, by Kadane's scan; the best of all comes first.
  std::vector<Scored> ranked(const RowList& rows, double price) const {
    std::vector<Scored> found(table_.level_axis());
    workers_.for_blocks(
        found.size(), kRowBlock / (rows.size() + 1) + 1,
        [&](std::size_t axis, std::size_t end, std::size_t) {
          for (; axis < end; ++axis) {
            std::vector<double> sums(std::max(table_.axes[axis].cells(), TableAxis::kMostBins + 1));
            Scored run = found[axis] = {{axis, 1, 0, table_.axes[axis].is_category}};
            for (const std::uint32_t i : rows)
              sums[run.key_of(table_.places, i)] += votes_[i] - price * table_.rows.weight_of(i);
            for (std::size_t key = 0; key < sums.size(); ++key) {
              if (run.sum <= 0 || run.of_cells) run.low = key, run.sum = 0;
              run.high = key, run.sum += sums[key];
              if (run.sum > found[axis].sum + 1e-6) found[axis] = run;
            }
          }
        });
    std::stable_sort(found.begin(), found.end(), [](auto& a, auto& b) {
      return static_cast<float>(a.sum) > static_cast<float>(b.sum);
    });
    return found;
  }

  const Table& table_;
  const Buffer<double>& votes_;
  Workers& workers_;
  RowList all_;
};

}  // namespace

TableBox best_box(const Table& table, const Buffer<double>& votes, Workers& workers) {
  return BoxSearch(table, votes, workers).run();
}

}  // namespace steadfit::detail
