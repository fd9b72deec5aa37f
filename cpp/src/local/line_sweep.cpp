#include "local/line_sweep.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "runtime/order.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

// A search weighs this many rows in the time that the sweep takes for a row or a query, and the
// second number in that of carrying one label across the threshold.
constexpr double kRowsPerStep = 80, kRowsPerMove = 12;

constexpr double kUnanswered = std::numeric_limits<double>::quiet_NaN();

// In the order of x.
struct SortedLine {
  Buffer<double> x, y, weights;  // the last is empty if all are 1
  double scale, reach;           // one over the bandwidth, and the radius in bandwidths
  Kernel kernel;

  bool is_before(double at, double query) const { return (query - at) * scale > reach; }
  bool is_after(double at, double query) const { return (at - query) * scale > reach; }
  std::size_t first_near(double query) const {
    const auto is_left = [&](double at) { return is_before(at, query); };
    return static_cast<std::size_t>(std::partition_point(x.begin(), x.end(), is_left) - x.begin());
  }
  std::size_t end_near(double query) const {
    const auto is_left = [&](double at) { return !is_after(at, query); };
    return static_cast<std::size_t>(std::partition_point(x.begin(), x.end(), is_left) - x.begin());
  }
};

// Three terms, of which the kernel's weight at any query is a combination; and a count of rows.
struct Terms {
  std::array<double, 4> sums{};

  void add(const Terms& other, double factor) {
    for (std::size_t k = 0; k < sums.size(); ++k) sums[k] += factor * other.sums[k];
  }
  bool empty() const { return sums[3] == 0; }
  double at(const std::array<double, 3>& query) const {
    return sums[0] * query[0] + sums[1] * query[1] + sums[2] * query[2];
  }
};

// The rows near some queries, which lie within two bandwidths. Labels before `low_` in their order
// are below the threshold, and those from `high_` on are above it. Neither parts equal labels.
class Sweep {
 public:
  Sweep(const SortedLine& line, double first, double last, double threshold, Workers& workers)
      : line_(line),
        offset_(line.first_near(first)),
        labels_(in_order({line.y.data() + offset_, line.end_near(last) - offset_}, workers)),
        size_(labels_.size()),
        centre_(midpoint(first, last)),
        threshold_(threshold),
        origin_(labels_[size_ / 2].key),
        spread_(labels_[size_ * 3 / 4].key - labels_[size_ / 4].key),
        pace_(workers) {
    for (std::size_t i = 0; i < size_; ++i) total_ += weight_of(i);
    labels_.push_back({HUGE_VAL, 0});
    for (low_ = high_ = size_ / 2; labels_[high_].key - origin_ < threshold_;) ++high_;
    while (low_ > 0 && origin_ - labels_[low_ - 1].key < threshold_) --low_;
  }

  double mass() const { return zones_[0].sums[0] + zones_[1].sums[0] + zones_[2].sums[0]; }
  bool is_slower_than_searches() const {
    return kRowsPerMove * (moves_ - 4 * static_cast<double>(size_)) > spared_;
  }

  // Queries come in order.
  double root_at(double query) {
    slide_to(query);
    if (begin_ == end_) return kUnanswered;
    const double q = (query - centre_) * line_.scale;
    const std::array<double, 3> kernel =
        line_.kernel == Kernel::trapezoid ? std::array{2.0, q, -1.0}
        : line_.kernel == Kernel::uniform ? std::array{1.0, 0.0, 0.0}
                                          : std::array{1 - q * q, 2 * q, -1.0};
    const double noise = 1e-12 * total_;
    double within = 0, excess = 0, pull = 0;
    for (int direction = 0;;) {
      const auto weight = [&](const Terms& zone) { return zone.empty() ? 0 : zone.at(kernel); };
      within = weight(zones_[1]), excess = weight(zones_[2]) - weight(zones_[0]);
      pull = (zones_[1].empty() ? 0 : moments_.at(kernel)) + threshold_ * excess;
      // The score at an end of the piece on which it is linear, which lies `shift` from a label.
      const auto score = [&](std::size_t place, double shift) {
        return zones_[1].empty() ? pull : pull - within * (labels_[place].key - origin_ + shift);
      };
      const bool enters = low_ == high_ || labels_[high_].key - labels_[low_].key < 2 * threshold_,
                 returns =
                     low_ == high_ ||
                     (low_ > 0 && labels_[high_ - 1].key - labels_[low_ - 1].key < 2 * threshold_);
      if (direction >= 0 && low_ < size_ &&
          (enters ? score(high_, -threshold_) : score(low_, threshold_)) > noise * threshold_) {
        direction = 1;
        enters ? carry(high_, 2, 1) : carry(low_, 1, 0);
      } else if (direction <= 0 && high_ > 0 &&
                 (returns ? score(low_ - 1, threshold_) : score(high_ - 1, -threshold_)) <
                     -noise * threshold_) {
        direction = -1;
        returns ? carry(low_, 0, 1) : carry(high_, 1, 2);
      } else {
        break;
      }
    }
    // The root is unique if it lies clear of the threshold of the labels that hold it.
    if (const double hold = within - std::abs(excess); hold < 1e-7 * total_)
      return std::abs(hold) <= noise ? middle_of_flat(excess > 0 ? high_ : low_) : kUnanswered;
    const double root = origin_ + pull / within;
    return peak_ <= 1e5 * within * (std::abs(root) + spread_) ? root : kUnanswered;
  }

 private:
  double weight_of(std::size_t i) const {
    return line_.weights.empty() ? 1 : line_.weights[offset_ + i];
  }
  bool in_window(std::size_t i) const { return i - begin_ < end_ - begin_; }

  Terms terms_of(std::size_t i, double side) const {
    const double w = weight_of(i), u = (line_.x[offset_ + i] - centre_) * line_.scale,
                 second = w * (line_.kernel == Kernel::trapezoid ? side : u);
    return {{w, second, second * u, 1}};
  }

  // Only labels within the threshold enter the moments, so a wild one cancels nothing.
  void add(std::size_t zone, const Terms& terms, double label, double factor) {
    zones_[zone].add(terms, factor);
    const double off = zone == 1 ? label - origin_ : 0;
    moments_.add(terms, factor * off);
    peak_ = std::max(peak_, terms.sums[0] * std::abs(off));
  }

  // `whole` is 1 for a row that enters, -1 for one that leaves, and 0 for one that changes sides.
  void add_row(std::size_t i, double side, double whole) {
    const double label = line_.y[offset_ + i];
    Terms terms = terms_of(i, side);
    terms.sums[0] *= whole * whole, terms.sums[3] = whole * whole;
    add(std::size_t{label >= labels_[low_].key} + std::size_t{label >= labels_[high_].key}, terms,
        label, whole < 0 ? -1 : 1);
    pace_.tick();
  }

  void slide_to(double query) {
    const double* x = &line_.x[offset_];
    for (; end_ < size_ && !line_.is_after(x[end_], query); ++end_) add_row(end_, 1, 1);
    for (; line_.kernel == Kernel::trapezoid && middle_ < end_ && x[middle_] < query; ++middle_)
      add_row(middle_, -2, 0);
    for (; begin_ < end_ && line_.is_before(x[begin_], query); ++begin_) add_row(begin_, -1, -1);
    spared_ += static_cast<double>(end_ - begin_);
  }

  // Moves a pointer past the next label, and those that equal it.
  void carry(std::size_t& pointer, std::size_t from, std::size_t to) {
    const std::size_t step = from > to ? 1 : ~std::size_t{0}, behind = from > to ? 0 : 1;
    const double label = labels_[pointer - behind].key;
    if (to == 1 && !(std::abs(label - origin_) <= 1024 * threshold_)) centre_on(label);
    for (; pointer >= behind && labels_[pointer - behind].key == label; pointer += step, ++moves_) {
      pace_.tick();
      const std::size_t i = labels_[pointer - behind].place;
      if (!in_window(i)) continue;
      const Terms terms = terms_of(i, i < middle_ ? -1 : 1);
      add(from, terms, label, -1);
      add(to, terms, label, 1);
    }
  }

  void centre_on(double label) {
    origin_ = label, zones_[1] = moments_ = {}, peak_ = 0;
    for (std::size_t place = low_; place < high_; ++place, ++moves_) {
      const std::size_t i = labels_[place].place;
      if (in_window(i)) add(1, terms_of(i, i < middle_ ? -1 : 1), labels_[place].key, 1);
    }
  }

  // The rows on the two sides of a place in the order weigh the same. That is beyond doubt only if
  // no row is light.
  double middle_of_flat(std::size_t place) {
    if (!line_.weights.empty() || line_.kernel == Kernel::epanechnikov) return kUnanswered;
    std::size_t below = place, above = place;
    for (; below > 0 && !in_window(labels_[below - 1].place); --below) ++moves_;
    for (; above < size_ && !in_window(labels_[above].place); ++above) ++moves_;
    if (below == 0 || above == size_ || 100 * mass() < total_) return kUnanswered;
    const double low = labels_[below - 1].key, high = labels_[above].key;
    return high / 2 - low / 2 >= threshold_ ? midpoint(low, high) : kUnanswered;
  }

  const SortedLine& line_;
  std::size_t offset_;    // of its first row on the line
  Buffer<Keyed> labels_;  // and one of infinity
  std::size_t size_;
  double centre_, threshold_, origin_, spread_;
  Pace pace_;
  std::size_t begin_ = 0, middle_ = 0, end_ = 0;  // the window, and its first row past the query
  std::size_t low_ = 0, high_ = 0;
  std::array<Terms, 3> zones_{};  // below, within and above
  Terms moments_;                 // of the labels within, less the origin
  double total_ = 0, peak_ = 0;  // the rows' weight, and the greatest moment: they set the rounding
  double moves_ = 0, spared_ = 0;
};

// From the windows of a few queries.
bool pays(const IndexedRows& rows, MatrixView queries) {
  constexpr std::size_t kProbes = 16;
  double pairs = 0;
  for (std::size_t k = 0; k < kProbes; ++k) {
    const double* query = queries.row(k * queries.rows / kProbes);
    rows.tree.for_runs({query, query, rows.tree.scale().data(), 1},
                       [&](Run run) { pairs += run.end - run.begin; });
  }
  const auto count = static_cast<double>(queries.rows);
  return pairs / kProbes * count >
         2 * kRowsPerStep * (static_cast<double>(rows.tree.size()) + count);
}

SortedLine sorted_line(const IndexedRows& rows, Workers& workers) {
  const std::size_t size = rows.tree.size();
  SortedLine line{Buffer<double>(size),
                  Buffer<double>(size),
                  Buffer<double>(rows.weighted ? size : 0),
                  rows.tree.scale()[0],
                  std::sqrt(squared_radius_of(rows.kernel)),
                  rows.kernel};
  const Buffer<Keyed> order = in_order({rows.tree.points()[0], size}, workers);
  Pace pace(workers);
  for (std::size_t i = 0; i < size; ++i, pace.tick()) {
    line.x[i] = order[i].key, line.y[i] = rows.values[0][order[i].place];
    if (rows.weighted) line.weights[i] = rows.values[1][order[i].place];
  }
  return line;
}

}  // namespace

LocalEstimates sweep_huber(const IndexedRows& rows, MatrixView queries, double threshold,
                           Workers& workers) {
  const auto is_moderate = [](double size) { return size > 1e-30 && size < 1e30; };
  if (queries.cols > 1 || queries.rows == 0 || rows.kernel == Kernel::tricube ||
      !is_moderate(threshold) || !is_moderate(rows.tree.scale()[0]) || !pays(rows, queries))
    return {};
  SortedLine line;
  Buffer<Keyed> asked;
  workers.for_each(2, [&](std::size_t task, std::size_t) {
    if (task == 0) line = sorted_line(rows, workers);
    if (task == 1) asked = in_order({queries.data, queries.rows}, workers);
  });
  std::vector<std::size_t> starts{0};
  for (std::size_t i = 1; i <= asked.size(); ++i) {
    if (i == asked.size() || (asked[i].key - asked[starts.back()].key) * line.scale > 2)
      starts.push_back(i);
  }
  LocalEstimates found{std::vector<double>(queries.rows, kUnanswered),
                       std::vector<double>(queries.rows)};
  workers.for_each(starts.size() - 1, [&](std::size_t block, std::size_t) {
    const std::size_t begin = starts[block], end = starts[block + 1];
    const double first = asked[begin].key, last = asked[end - 1].key;
    if (static_cast<double>(end - begin) < kRowsPerStep ||
        line.first_near(first) >= line.end_near(last))
      return;
    Sweep sweep(line, first, last, threshold, workers);
    for (std::size_t i = begin; i < end && !sweep.is_slower_than_searches(); ++i) {
      if (i % 4096 == 0) workers.checkpoint();
      found.values[asked[i].place] = sweep.root_at(asked[i].key);
      found.mass[asked[i].place] = sweep.mass();
    }
  });
  return found;
}

}  // namespace steadfit::detail
