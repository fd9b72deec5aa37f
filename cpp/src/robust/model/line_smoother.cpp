#include "robust/model/line_smoother.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "robust/tune/line_pieces.hpp"
#include "robust/tune/verdicts.hpp"

namespace steadfit::detail {
namespace {

// A row that the fit all but passes through keeps this share of its variance.
constexpr double kLeastVarianceLeft = 0.02;

// However little the fit knows in a hole, a row there is judged by at most 8 times the noise.
constexpr double kMostDoubt = 64;

// New verdicts may call for a window this many times narrower than the last fit's narrowest.
constexpr double kNarrowing = 3;

// A few sites at an end are remote beyond a gap of this many times its distance from the median.
constexpr double kRemoteGap = 30 * kOffTies;
constexpr std::size_t kMostRemoteSites = 8;

// Remote sites would tilt every window that reaches them, so they are fitted apart.
void add_remote_gaps(const Buffer<double>& x, std::vector<double>& breaks) {
  const std::size_t last = x.size() - 1;
  const double median = x[last / 2] / 2 + x[(last + 1) / 2] / 2;
  for (std::size_t i = 0; i < std::min(kMostRemoteSites, x.size() / 8); ++i) {
    if (x[i + 1] - x[i] > kRemoteGap * (median - x[i + 1])) breaks.push_back(x[i + 1]);
    if (x[last - i] - x[last - i - 1] > kRemoteGap * (x[last - i - 1] - median))
      breaks.push_back(x[last - i]);
  }
  std::sort(breaks.begin(), breaks.end());
}

}  // namespace

double Smoothed::narrowest(Workers& workers) const {
  double least = HUGE_VAL;
  for (const FittedStretch& stretch : stretches) {
    const auto of_some = [&](std::size_t begin, std::size_t end) {
      double some = HUGE_VAL;
      for (std::size_t k = begin; k < end; ++k) some = std::min(some, stretch.knots[k].sites);
      return some;
    };
    for (const double some : workers.map_blocks(stretch.knots.size(), kRowBlock, of_some))
      least = std::min(least, some);
  }
  return least;
}

LineSmoother::LineSmoother(const Line& line, std::vector<double> breaks, double least_sites,
                           Workers& workers)
    : line_(line), breaks_(std::move(breaks)), least_sites_(least_sites), workers_(workers) {}

LineSmoother LineSmoother::narrowed_to(const Smoothed& fit) const {
  return {line_, breaks_, std::max(least_sites_, fit.narrowest(workers_) / kNarrowing), workers_};
}

Series LineSmoother::series(const Hierarchy& nodes, const Buffer<double>& weights,
                            const std::vector<double>& noise) const {
  return with_precision(gather_series(line_, weights, workers_), nodes, noise);
}

Series LineSmoother::with_precision(Series series, const Hierarchy& nodes,
                                    const std::vector<double>& noise) const {
  series.precision.resize(series.size());
  workers_.for_blocks(
      series.size(), kRowBlock, [&](std::size_t begin, std::size_t end, std::size_t) {
        const auto row_at = [&](std::uint32_t site) { return line_.first[site]; };
        auto leaf = std::partition_point(nodes.leaves.begin(), nodes.leaves.end(), [&](NodeId id) {
          return nodes.nodes[id].end <= row_at(series.site[begin]);
        });
        for (std::size_t i = begin; i < end; ++leaf) {
          const double precision = 1 / (noise[*leaf] * noise[*leaf]);
          const Hierarchy::Node node = nodes.nodes[*leaf];
          // Most leaves keep all their rows, and each is a site.
          std::size_t stop = std::min<std::size_t>(i + node.end - node.begin, end);
          while (stop > i && row_at(series.site[stop - 1]) >= node.end) --stop;
          for (; i < stop; ++i) series.precision[i] = precision;
        }
      });
  return series;
}

std::vector<FittedStretch> LineSmoother::stretches_of(const Series& series) const {
  std::vector<FittedStretch> stretches;
  std::size_t begin = 0;
  std::vector<double> breaks = breaks_;
  add_remote_gaps(series.x, breaks);
  for (const double at : breaks) {
    const std::size_t end = series.place_of(at);
    if (end == begin || end == series.size()) continue;
    stretches.push_back({{std::exchange(begin, end), end}, {}, at});
  }
  stretches.push_back({{begin, series.size()}, {}, line_.x(line_.sites() - 1)});
  return stretches;
}

Smoothed LineSmoother::smooth(const Series& series, const SmoothingOptions& options,
                              double persistence, const Buffer<double>& loudness) const {
  std::vector<FittedStretch> stretches = stretches_of(series);
  const auto sites_of = [&](std::size_t i) { return stretches[i].sites; };
  for_stretches(stretches.size(), sites_of, workers_, [&](std::size_t i) {
    stretches[i].knots =
        knots_by_pieces(series, sites_of(i), options, least_sites_, persistence, workers_);
  });
  BridgedCurve bridged = bridge(
      series, stretches, {line_.x(0), persistence, options.unit_bandwidth}, loudness, workers_);
  return {std::move(stretches), std::move(bridged), persistence};
}

std::vector<RungResiduals> LineSmoother::ladder_residuals(Series series,
                                                          const SmoothingOptions& options) const {
  const std::vector<FittedStretch> stretches = stretches_of(series);
  if (!options.unit_bandwidth) std::iota(series.x.begin(), series.x.end(), 0.0);
  std::vector<std::vector<RungResiduals>> parts(stretches.size());
  const auto sites_of = [&](std::size_t i) { return stretches[i].sites; };
  for_stretches(stretches.size(), sites_of, workers_, [&](std::size_t i) {
    const LineLadder ladder(series, sites_of(i), options, least_sites_, workers_);
    for (const Rung rung : ladder.rungs()) {
      const auto step = static_cast<std::size_t>(2 * std::log2(rung.sites()));
      parts[i].resize(step + 1, ladder.residuals(rung, workers_));
    }
  });
  std::size_t steps = 0;
  for (const auto& part : parts) steps = std::max(steps, part.size());
  std::vector<RungResiduals> sums(steps);
  for (const auto& part : parts) {
    for (std::size_t step = 0; step < steps; ++step)
      sums[step] += part[std::min(step, part.size() - 1)];
  }
  return sums;
}

Followed LineSmoother::studentized(Followed rows, const Smoothed& fit,
                                   const Buffer<double>& weights) const {
  const Curve& curve = fit.bridged.curve;
  const Rows& data = line_.rows;
  const bool first = rows.leverage.empty();
  rows.leverage.resize(data.count);
  rows.residuals.resize(data.count);
  constexpr std::size_t kBatch = 256;
  workers_.for_blocks(
      data.count, 32 * kBatch, [&](std::size_t begin, std::size_t end, std::size_t) {
        std::array<double, kBatch> leverages, variances;
        std::size_t piece = 0;
        for (std::size_t row = begin; row < end; row += kBatch) {
          const std::size_t count = std::min(kBatch, end - row);
          const double *x = &data.x[0][row], *y = &data.y[row], *weight = &weights[row];
          double* residuals = &rows.residuals[row];
          for (std::size_t k = 0; k < count;) {
            piece = curve.piece_of(x[k], piece);
            const Curve::Piece cubic = curve.piece(piece);
            const double start = fit.bridged.variance[piece],
                         rise = fit.bridged.variance[piece + 1] - start;
            const bool is_last = x[count - 1] < cubic.end;
            std::size_t stop = is_last ? count : k + 1;
            while (stop < count && x[stop] < cubic.end) ++stop;
            for (; k < stop; ++k) {
              const double t = cubic.share_of(x[k]);
              residuals[k] = y[k] - cubic.value_at(t);
              leverages[k] = start + t * rise;
            }
          }
          for (std::size_t k = 0; k < count; ++k) {
            const double pull = data.weight.empty() ? weight[k] : weight[k] / data.weight[row + k];
            variances[k] = std::max(1 - pull * leverages[k], kLeastVarianceLeft);
          }
          for (std::size_t k = 0; k < count; ++k) {
            if (weight[k] > 0) continue;
            const auto [error, noise] = curve.uncertainty(x + k);
            variances[k] = 1 + std::min(error * error / (noise * noise), kMostDoubt);
            leverages[k] = 0;
          }
          for (std::size_t k = 0; k < count && first; ++k)
            rows.leverage[row + k] = static_cast<float>(std::min(leverages[k], 1.0));
          STEADFIT_PICK(over_roots)(residuals, variances.data(), count);
        }
      });
  return rows;
}

}  // namespace steadfit::detail
