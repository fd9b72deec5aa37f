#include "robust/table/boosting.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>
#include <utility>

#include "local/options.hpp"

namespace steadfit::detail {
namespace {

// A leaf has this many observations, and is shrunk as if it had the second number more at 0.
constexpr double kLeastLeaf = 5, kLeafPenalty = 5;
// Each tree sees these shares of the axes and of its rows, and no more rows than the third number.
constexpr double kAxisShare = 0.6, kRowShare = 0.7, kMostTreeRows = 1 << 14;
// The search ends once trees whose rates add up to this gain nothing.
constexpr double kPatience = 1.5;
// A gain counts if it is this share of those so far.
constexpr double kLeastProgress = 1e-3;
// The folds meet after this many trees.
constexpr std::size_t kTreesInRound = 4;

struct Sums {
  double pull = 0, weight = 0;

  void operator+=(const Sums& other) { pull += other.pull, weight += other.weight; }
  Sums operator-(const Sums& other) const { return {pull - other.pull, weight - other.weight}; }
  double value() const { return pull / (weight + kLeafPenalty); }
};

// Grows the trees that never see one fold.
class Grower {
 public:
  Grower(const Table& table, const BoostingTask& task, std::size_t fold)
      : predictions(table.rows.count, 0.0),
        begin((table.rows.count * fold + kFolds - 1) / kFolds),
        end((table.rows.count * (fold + 1) + kFolds - 1) / kFolds),
        task_(task),
        signs_(table.signs),
        random_(static_cast<std::uint32_t>(fold + 1)) {
    for (std::size_t k = 0; k < table.axes.size(); ++k) {
      const TableAxis& axis = table.axes[k];
      bins.push_back(table.places[k].bins.data());
      const double last = axis.is_category
                              ? *std::max_element(axis.cell_bins.begin(), axis.cell_bins.end())
                              : static_cast<double>(axis.edges.size() + 1);
      sizes_.push_back(static_cast<std::size_t>(last) + 1);
    }
    signs_.resize(bins.size());
    order_.resize(bins.size());
    std::iota(order_.begin(), order_.end(), std::size_t{0});
  }

  std::vector<const std::uint8_t*> bins;
  std::vector<Tree> trees;
  std::vector<std::array<double, Tree::kMostLeaves>> gains;  ///< per tree and split
  Buffer<double> predictions;
  std::size_t begin, end;  ///< of the fold

  void add_tree() {
    draw_axes();
    leaves_.assign(1, {0, draw_rows()});
    fill(0);
    find_split(0);
    Tree& tree = trees.emplace_back();
    gains.emplace_back();
    const auto most = static_cast<std::size_t>(
        std::clamp(std::sqrt(leaves_[0].end) / 2, 4.0, double{Tree::kMostLeaves}));
    for (tree.leaves = 1; tree.leaves < most; ++tree.leaves) {
      const auto best = std::max_element(leaves_.begin(), leaves_.end(), [](auto& a, auto& b) {
        return kOffTies * a.gain < b.gain;
      });
      if (!(best->gain > 0)) break;
      tree.splits[tree.leaves - 1] = best->split;
      gains.back()[tree.leaves - 1] = best->gain;
      split(best->split, tree.leaves + 1 < most);
    }
    for (std::size_t k = 0; k < tree.leaves; ++k) tree.values[k] = task_.rate * leaves_[k].value();
    STEADFIT_PICK(add_trees)(&tree, 1, bins.data(), 0, predictions.size(), predictions.data());
  }

  double held_out_loss() const {
    double loss = 0;
    for (std::size_t i = begin; i < end; ++i) {
      const double size = std::abs(task_.targets[i] - predictions[i]),
                   near = task_.thresholds != nullptr ? std::min(size, task_.thresholds[i]) : size;
      // Less the loss of no trees, so that a far row does not drown the others.
      const double plain = std::abs(task_.targets[i]),
                   before =
                       task_.thresholds != nullptr ? std::min(plain, task_.thresholds[i]) : plain;
      loss += task_.weights[i] * (near * (2 * size - near) - before * (2 * plain - before));
    }
    return loss;
  }

 private:
  struct Entry {
    Sums sums;
    std::size_t row;
  };
  struct Leaf {
    std::size_t begin, end;  // among the entries
    Sums all = {}, staying = {};
    Tree::Split split = {};
    double gain = 0;
    std::size_t histogram = 0;
    Bound room = {};  // for its value, which keeps the tree monotone

    double value() const { return std::clamp(all.value(), room.low, room.high); }
  };

  void draw_axes() {
    const auto share =
        static_cast<std::size_t>(kAxisShare * static_cast<double>(order_.size()) + 1);
    axes_.clear();
    width_ = 0;
    for (std::size_t k = 0; k < std::min(std::max<std::size_t>(share, 4), order_.size()); ++k) {
      std::swap(order_[k], order_[k + random_() % (order_.size() - k)]);
      axes_.push_back({order_[k], bins[order_[k]], width_});
      width_ += sizes_[order_[k]];
    }
    histograms_.resize(width_ * Tree::kMostLeaves);
  }

  // The rows are shuffled, so runs of them are as good a sample as any, and quicker to read.
  std::size_t draw_rows() {
    const std::size_t count = predictions.size() - (end - begin),
                      run = std::min<std::size_t>(count / 256 + 1, 64);
    const double share = std::min(kRowShare, kMostTreeRows / static_cast<double>(count + 1));
    entries_.clear();
    for (std::size_t first = 0; first < count; first += run) {
      if (static_cast<double>(random_()) > share * std::mt19937::max()) continue;
      for (std::size_t k = first; k < std::min(first + run, count); ++k) {
        const std::size_t i = k < begin ? k : k + end - begin;
        const double residual = task_.targets[i] - predictions[i];
        double weight = task_.weights[i];
        if (task_.thresholds != nullptr && std::abs(residual) > task_.thresholds[i])
          weight *= task_.thresholds[i] / std::abs(residual);
        if (weight > 0) entries_.push_back({{weight * residual, weight}, i});
      }
    }
    spare_.resize(entries_.size());
    return entries_.size();
  }

  Sums* histogram_of(std::size_t leaf) { return &histograms_[leaves_[leaf].histogram * width_]; }

  void fill(std::size_t leaf) {
    Sums *histogram = histogram_of(leaf), all;
    std::fill_n(histogram, width_, Sums{});
    for (std::size_t k = leaves_[leaf].begin; k < leaves_[leaf].end; ++k) {
      const Entry entry = entries_[k];
      all += entry.sums;
      for (const Axis& axis : axes_) histogram[axis.offset + axis.bins[entry.row]] += entry.sums;
    }
    leaves_[leaf].all = all;
  }

  void find_split(std::size_t k) {
    Leaf& leaf = leaves_[k];
    const Sums all = leaf.all;
    // Rows that Huber's loss weighs down still count as rows.
    const double least = (task_.thresholds != nullptr ? 1 : kLeastLeaf) / kOffTies,
                 unsplit = all.pull * all.value();
    double best = unsplit * kOffTies + 1e-200;
    leaf.gain = 0;
    for (std::size_t a = 0; a < axes_.size() && all.weight >= 2 * least; ++a) {
      const Sums* histogram = histogram_of(k) + axes_[a].offset;
      for (std::size_t wrap = 0; wrap < (histogram[0].weight > 1e-6 ? 2U : 1U); ++wrap) {
        Sums left;
        for (std::size_t bin = wrap, size = sizes_[axes_[a].number]; bin < size; ++bin) {
          left += histogram[bin];
          const Sums right = all - left;
          const double l = left.weight + kLeafPenalty, r = right.weight + kLeafPenalty,
                       gain = left.pull * left.pull * r + right.pull * right.pull * l;
          // The margin keeps rounding from choosing between equal splits.
          if (gain <= best * l * r || left.weight < least || right.weight < least) continue;
          if (const int sign = signs_[axes_[a].number];
              sign != 0 &&
              sign * (clip(right.value(), leaf.room) - clip(left.value(), leaf.room)) <= 0)
            continue;
          best = gain / (l * r) * (1 + 1e-9);
          leaf.gain = best - unsplit, leaf.staying = left;
          leaf.split = {static_cast<std::uint16_t>(axes_[a].number), static_cast<std::uint8_t>(k),
                        static_cast<std::uint8_t>(bin - wrap), static_cast<std::uint8_t>(wrap)};
        }
      }
    }
  }

  // Only the smaller side is summed, and the larger is what that leaves.
  void split(Tree::Split at, bool goes_on) {
    const std::size_t added = leaves_.size();
    const Leaf parent = leaves_[at.leaf];
    leaves_.push_back({parent.end, parent.end, parent.all - parent.staying});
    leaves_[at.leaf].all = parent.staying;
    leaves_[added].room = parent.room;
    if (const int sign = signs_[at.axis]; sign != 0) {
      const double middle = leaves_[at.leaf].value() / 2 + leaves_[added].value() / 2;
      leaves_[sign > 0 ? at.leaf : added].room.high = leaves_[sign > 0 ? added : at.leaf].room.low =
          middle;
    }
    if (!goes_on) return;
    std::size_t stay = parent.begin, moved = 0;
    for (std::size_t k = parent.begin; k < parent.end; ++k) {
      const Entry entry = entries_[k];
      const std::size_t moves =
          static_cast<std::uint8_t>(bins[at.axis][entry.row] - at.wrap) > at.last ? 1 : 0;
      entries_[stay] = spare_[moved] = entry;
      stay += 1 - moves, moved += moves;
    }
    std::copy_n(spare_.data(), moved, entries_.data() + stay);
    leaves_[at.leaf].end = leaves_[added].begin = stay;
    const bool fewer_move = moved < stay - parent.begin;
    const std::size_t small = fewer_move ? added : at.leaf, large = fewer_move ? at.leaf : added;
    leaves_[small].histogram = added, leaves_[large].histogram = parent.histogram;
    fill(small);
    std::transform(histogram_of(large), histogram_of(large) + width_, histogram_of(small),
                   histogram_of(large), [](Sums a, Sums b) { return a - b; });
    find_split(small);
    find_split(large);
  }

  struct Axis {
    std::size_t number;
    const std::uint8_t* bins;
    std::size_t offset;  // in a histogram
  };

  const BoostingTask& task_;
  std::vector<int> signs_;
  std::mt19937 random_;
  std::vector<std::size_t> sizes_, order_;  // each axis's bins, and the axes in the order drawn
  std::vector<Axis> axes_;                  // of this tree
  std::size_t width_ = 0;                   // of a histogram
  std::vector<Entry> entries_, spare_;
  std::vector<Leaf> leaves_;
  std::vector<Sums> histograms_;
};

// The first `count` trees of each fold.
Boosted collect(std::vector<Grower>& growers, std::size_t count, Workers& workers) {
  const std::size_t rows = growers[0].predictions.size(), probes = std::min(rows, 4 * kBatch);
  Boosted out{{}, Buffer<double>(rows, 0.0), std::vector<double>(growers[0].bins.size())};
  std::vector<std::vector<double>> probed(kFolds, std::vector<double>(probes));
  workers.for_each(kFolds, [&](std::size_t fold, std::size_t) {
    const Grower& own = growers[fold];
    const auto add = STEADFIT_PICK(add_trees);
    add(own.trees.data(), count, own.bins.data(), 0, probes, probed[fold].data());
    for (std::size_t first = own.begin; first < own.end; first += kRowBlock) {
      workers.checkpoint();
      add(own.trees.data(), count, own.bins.data(), first, std::min(first + kRowBlock, own.end),
          out.held_out.data());
    }
  });
  for (std::size_t i = 0; i < probes; ++i) {
    double mean = 0;
    for (const auto& values : probed) mean += values[i] / kFolds;
    for (const auto& values : probed)
      out.disagreement += std::pow(values[i] - mean, 2) / static_cast<double>(kFolds * probes);
  }
  for (const Grower& grower : growers) {
    for (std::size_t t = 0; t < count; ++t) {
      Tree& tree = out.trees.emplace_back(grower.trees[t]);
      for (double& value : tree.values) value /= kFolds;
      for (std::size_t k = 0; k + 1 < tree.leaves; ++k)
        out.gains[tree.splits[k].axis] += grower.gains[t][k];
    }
  }
  return out;
}

}  // namespace

Boosted boost(const Table& table, const BoostingTask& task, Workers& workers) {
  std::vector<Grower> growers;
  growers.reserve(kFolds);
  for (std::size_t fold = 0; fold < kFolds; ++fold) growers.emplace_back(table, task, fold);
  // Less than this is the rounding of the labels.
  const double slight = rounding_near(0) * rounding_near(0) * static_cast<double>(table.rows.count);
  std::size_t best = 0;
  double least = 0;
  for (std::size_t count = 0;
       count < task.most_trees && static_cast<double>(count - best) * task.rate < kPatience;) {
    std::array<std::array<double, kTreesInRound>, kFolds> losses{};
    workers.for_each(kFolds, [&](std::size_t fold, std::size_t) {
      for (double& loss : losses[fold]) {
        growers[fold].add_tree();
        loss = growers[fold].held_out_loss();
      }
    });
    for (std::size_t t = 0; t < kTreesInRound; ++t) {
      double loss = 0;
      for (const auto& own : losses) loss += own[t];
      ++count;
      if (loss < least * (1 + kLeastProgress) - slight) least = loss, best = count;
    }
  }
  return collect(growers, best, workers);
}

}  // namespace steadfit::detail
