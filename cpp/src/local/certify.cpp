#include "local/certify.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "local/huber.hpp"
#include "local/options.hpp"
#include "runtime/buffer.hpp"
#include "runtime/pace.hpp"

namespace steadfit::detail {
namespace {

constexpr double kInfinity = std::numeric_limits<double>::infinity();
constexpr double kLargest = std::numeric_limits<double>::max();

// Pushes one neighbourhood's estimate up as far as q labels can.
class alignas(64) Attacker {
 public:
  Attacker(std::size_t q, double threshold, Workers& workers)
      : q_(q), threshold_(threshold), workers_(workers) {}

  // The lowest and the highest estimate. Negates the labels.
  std::pair<double, double> range(Neighborhood& rows) {
    const double estimate = huber_location(rows, threshold_, scratch_, workers_);
    if (q_ == 0) return {estimate, estimate};
    if (overwhelms(rows)) return {-kInfinity, kInfinity};
    const double high = climb(rows, estimate);
    for_rows(rows.size, [&](std::size_t i) { rows.labels[i] = -rows.labels[i]; });
    rows.lowest = -std::exchange(rows.highest, -rows.lowest);
    return {-climb(rows, -estimate), high};
  }

 private:
  struct Target {
    double gain;
    double label;
    std::size_t row;
  };

  template <class Body>
  void for_rows(std::size_t size, const Body& body) {
    constexpr std::size_t kBlock = 1 << 16;
    for (std::size_t begin = 0; begin < size; begin += kBlock) {
      const std::size_t end = std::min(size, begin + kBlock);
      for (std::size_t i = begin; i < end; ++i) body(i);
      workers_.checkpoint_after(end - begin);
    }
  }

  // Moves the q rows of greatest gain to the front of `targets_`. Among equal gains, taking the
  // lowest labels is what moves the midpoint of a flat minimum most.
  template <class Gain>
  void choose_targets(const Neighborhood& rows, const Gain& gain) {
    targets_.clear();  // so that growing copies nothing
    targets_.resize(rows.size);
    for_rows(rows.size, [&](std::size_t i) { targets_[i] = {gain(i), rows.labels[i], i}; });
    Pace pace(workers_);
    std::nth_element(targets_.begin(), targets_.begin() + static_cast<std::ptrdiff_t>(q_),
                     targets_.end(), [&](const Target& a, const Target& b) {
                       pace.tick();
                       return a.gain != b.gain ? a.gain > b.gain : a.label < b.label;
                     });
  }

  // With half of the weight, the attacker stretches a flat minimum without end.
  bool overwhelms(const Neighborhood& rows) {
    if (q_ >= rows.size) return true;
    choose_targets(rows, [&](std::size_t i) { return rows.weights[i]; });
    double held = 0;
    for (std::size_t i = 0; i < q_; ++i) held += targets_[i].gain;
    return held >= rows.total / 2 * (1 - balance_tolerance(rows));
  }

  // The estimate under the attack that most raises the score at `trial`. With a fixed `start` it
  // depends on the attack alone, so rounding cannot keep the climb going.
  double attack_at(const Neighborhood& rows, double trial, double start) {
    choose_targets(rows, [&](std::size_t i) {
      const double pull = std::clamp(rows.labels[i] - trial, -threshold_, threshold_);
      return rows.weights[i] * (threshold_ / 2 - pull / 2);
    });
    labels_.clear();
    labels_.resize(rows.size + kMaxLanes);
    for_rows(rows.size, [&](std::size_t i) { labels_[i] = rows.labels[i]; });
    std::fill_n(&labels_[rows.size], kMaxLanes, kLargest);
    for_rows(q_, [&](std::size_t i) { labels_[targets_[i].row] = kLargest; });
    Neighborhood attacked = rows;
    attacked.labels = labels_.data();
    attacked.highest = kLargest;
    return huber_location_from(attacked, start, threshold_, scratch_, workers_);
  }

  // Each step is the result of a real attack, and exceeds the last unless no attack has a positive
  // score there. There are finitely many attacks, so the climb ends on the best.
  double climb(const Neighborhood& rows, double start) {
    for (double estimate = start;;) {
      double next = attack_at(rows, estimate, start);
      if (next <= estimate) {
        // An attack that only ties here may have a flat minimum that starts here.
        const double beyond = std::nextafter(estimate + 1e-6 * threshold_, kInfinity);
        next = attack_at(rows, std::min(beyond, kLargest), start);
      }
      if (next <= estimate) return estimate;
      estimate = next;
    }
  }

  std::size_t q_;
  double threshold_;
  Workers& workers_;
  Buffer<Target> targets_;
  Buffer<double> labels_;
  Columns scratch_;
};

}  // namespace

Intervals certify_huber(const LocalRows& rows, MatrixView queries, std::size_t q, double threshold,
                        const Bound& bound, Workers& workers) {
  std::vector<Attacker> attackers;
  attackers.reserve(workers.count());
  while (attackers.size() < workers.count()) attackers.emplace_back(q, threshold, workers);
  const std::vector<double> pairs =
      rows.map(queries, 2, workers, [&](Neighborhood& near, double* results, std::size_t worker) {
        workers.checkpoint();
        const auto [low, high] = attackers[worker].range(near);
        results[0] = clip(low, bound);
        results[1] = clip(high, bound);
      });
  Intervals intervals{std::vector<double>(queries.rows), std::vector<double>(queries.rows)};
  for (std::size_t i = 0; i < queries.rows; ++i) {
    intervals.low[i] = pairs[2 * i];
    intervals.high[i] = pairs[2 * i + 1];
  }
  return intervals;
}

}  // namespace steadfit::detail
