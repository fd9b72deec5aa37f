#include "robust/data/layout.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "robust/data/copies.hpp"
#include "robust/statistics/quantile.hpp"
#include "robust/statistics/size_histogram.hpp"

namespace steadfit::detail {
namespace {

// Labels come in steps if more of their differences than this are zero.
constexpr double kTiedShare = 0.1;

// The distinct labels in order, each with its weight.
std::vector<std::pair<double, double>> tallied(const double* y, const double* weights,
                                               std::size_t count) {
  std::vector<std::pair<double, double>> labels(count);
  for (std::size_t i = 0; i < count; ++i) labels[i] = {y[i], weights != nullptr ? weights[i] : 1};
  if (!std::is_sorted(y, y + count)) std::sort(labels.begin(), labels.end());
  std::size_t last = 0;
  for (std::size_t i = 1; i < count; ++i) {
    if (labels[i].first == labels[last].first) {
      labels[last].second += labels[i].second;
    } else {
      labels[++last] = labels[i];
    }
  }
  labels.resize(last + 1);
  return labels;
}

// Adds the distances of a group's labels from their commonest one near the median, which poison
// does not own; or from the median itself, if none has three rows. Returns that label.
double add_steps(const double* y, const double* weights, std::size_t count, SizeHistogram& steps) {
  const std::vector<std::pair<double, double>> labels = tallied(y, weights, count);
  Quantiles quantiles;
  quantiles.assign(y, weights, count);
  const double middle = quantiles.midway(0.5);
  std::vector<double> distances(count);
  for (std::size_t i = 0; i < count; ++i) distances[i] = std::abs(y[i] - middle);
  quantiles.assign(distances.data(), weights, count);
  const double reach = 3 * kOffTies * quantiles.upper(0.2501);
  double centre = middle, most = 2.501;
  for (const auto& [label, weight] : labels) {
    const bool nearer = weight >= most && std::abs(label - middle) < std::abs(centre - middle);
    if (std::abs(label - middle) <= reach && (weight > kOffTies * most || nearer))
      centre = label, most = weight / kOffTies;
  }
  for (const auto& [label, weight] : labels)
    steps.add(label - centre, weight - (label == centre ? std::min(weight, 1.0) : 0));
  return centre;
}

// A group of one label is compared with the group before.
class StepTally {
 public:
  StepTally(const Rows& rows, const double* weights)
      : y_(rows.given_labels().data()),
        weights_(weights),
        most_ties_(std::min<std::size_t>(rows.count / 25 + 1, 32)) {}

  SizeHistogram steps;

  /// The next group is no neighbour of the last.
  void restart() { before_ = NAN; }

  void add(std::size_t begin, std::size_t end) {
    const double* weights = weights_ != nullptr ? weights_ + begin : nullptr;
    if (weights != nullptr && std::reduce(weights, weights_ + end) == 0) return;
    const bool one_label = std::equal(y_ + begin + 1, y_ + end, y_ + begin);
    const double label = one_label ? y_[begin] : add_steps(y_ + begin, weights, end - begin, steps);
    ties_ = label == before_ ? ties_ + 1 : 0;
    if (one_label && !std::isnan(before_) && ties_ <= most_ties_) steps.add(label - before_);
    before_ = label;
  }

 private:
  const double *y_, *weights_;
  std::size_t most_ties_, ties_ = 0;  // a run may be stuck, so only its start counts
  double before_ = NAN;
};

}  // namespace

Layout::Layout(Rows loaded, Workers& workers) : rows(std::move(loaded)) {
  if (rows.axes() == 1) {
    first = make_sites(rows, workers);
    return;
  }
  cells = std::make_unique<CellTree>(rows, workers);
  count_in_observations(rows, *cells, workers);
  cells->refine(cells->usual_cut(), workers);
}

Router router_of(const Rows& rows, const CellTree* cells, const Hierarchy& groups) {
  return Router::of(groups, rows.axes(), [&](NodeId id) {
    const Hierarchy::Node& node = groups.nodes[id];
    const std::size_t axis = cells ? (*cells)[node.parent].axis : 0;
    const double at = cells ? cells->split_of(node.parent)
                            : rows.x[0][node.end - 1] / 2 + rows.x[0][node.end] / 2;
    return Router::Split{axis, rows.frame.to_user(axis, at)};
  });
}

std::vector<Hierarchy::Node> Layout::neighbourhoods(std::size_t count, std::size_t sites) const {
  const std::vector<NodeId> ids = cells ? cells->cells(cells->usual_cut()) : std::vector<NodeId>();
  const std::size_t all = cells ? ids.size() : (rows.sites - 1) / sites + 1;
  std::vector<Hierarchy::Node> some(std::min(count, all));
  for (std::size_t k = 0; k < some.size(); ++k) {
    const std::size_t i = k * all / some.size();
    some[k].begin = cells ? (*cells)[ids[i]].begin : first[i * rows.sites / all];
    some[k].end = cells ? (*cells)[ids[i]].end : first[(i + 1) * rows.sites / all];
  }
  return some;
}

std::vector<double> Layout::typical_labels() const {
  std::vector<double> labels;
  Quantiles quantiles;
  for (const auto& [begin, end, parent] : neighbourhoods(cells ? 128 : 256, 1)) {
    quantiles.assign(&rows.y[begin], rows.weights_from(begin), end - begin);
    for (const double share : {0.1251, 0.3751, 0.6249, 0.8749})
      labels.push_back(end - begin > 1 ? quantiles.lower(share) : rows.y[begin]);
  }
  return labels;
}

double Layout::label_step(const double* weights, Workers& workers) const {
  // A sample could miss the rare events among equal labels.
  for (const std::size_t count : {std::size_t{32}, rows.count}) {
    StepTally tally(rows, weights);
    for (const Hierarchy::Node& group :
         neighbourhoods(count, count < rows.count ? 64 : rows.count)) {
      workers.checkpoint_after(count);
      tally.restart();
      if (cells) tally.add(group.begin, group.end);
      for (auto site = std::lower_bound(first.begin(), first.end(), group.begin);
           !cells && *site < group.end; ++site)
        tally.add(site[0], site[1]);
    }
    if (const double step = tally.steps.usual(); step > 0)
      return tally.steps.share_of_zeros() > kTiedShare ? step : 0;
  }
  return 0;
}

}  // namespace steadfit::detail
