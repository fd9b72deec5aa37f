#include "robust/screen/steep.hpp"

#include <algorithm>
#include <cmath>

#include "lipschitz/project.hpp"
#include "robust/cells/blocks.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

std::vector<char> find_too_steep(const Graph& limits, const std::vector<Level>& levels,
                                 Workers& workers) {
  std::vector<double> means, weights;
  for (const Level& level : levels) {
    means.push_back(level.mean);
    weights.push_back(level.weight);
  }
  const std::vector<double> allowed = project(limits, means, weights, workers).values;
  std::vector<char> steep(levels.size());
  double dropped = 0, total = 0;
  for (std::size_t i = 0; i < levels.size(); ++i) {
    // Below half the noise, dropping the rows would cost more than their bias does.
    const double margin =
        levels[i].noise * (0.5 + kChangeScore / std::sqrt(std::max(weights[i], 1.0)));
    steep[i] = static_cast<char>(std::abs(allowed[i] - means[i]) > margin + rounding_near(0));
    dropped += steep[i] != 0 ? weights[i] : 0;
    total += weights[i];
  }
  // Poison is a minority. A limit that most rows break is left to the final projection.
  if (2 * dropped > total) steep.assign(steep.size(), 0);
  return steep;
}

// On blocks of about N^0.4 sites, so that both they and their number grow with N.
std::vector<Stretch> find_too_steep(const Series& series, double baseline, double lipschitz,
                                    Workers& workers) {
  const auto width = static_cast<std::size_t>(std::pow(series.size(), 0.4) / 2) + 1;
  const std::size_t count = series.size() / width;
  const auto stretch = [&](std::size_t i) {
    return Stretch{i * width, i + 1 < count ? (i + 1) * width : series.size()};
  };
  const Blocks blocks(series, workers);
  Graph graph{count, {}};
  std::vector<Level> levels;
  double last_x = 0;
  for (std::uint32_t i = 0; i < count; ++i) {
    const auto [begin, end] = stretch(i);
    const Block mean = blocks.mean(begin, end);
    // The noise takes in a few steps beside the block, which may be one site.
    const std::size_t from = begin - std::min<std::size_t>(begin, 4);
    const std::size_t to = std::min(end + 4, series.size());
    double squares = 0;
    for (std::size_t j = from + 1; j < to; ++j) {
      const double step = series.y[j] - series.y[j - 1];
      squares += step * step / (1 / series.weight[j] + 1 / series.weight[j - 1]);
    }
    levels.push_back({mean.y + baseline * mean.x, mean.weight,
                      std::sqrt(squares / static_cast<double>(to - from))});
    if (i > 0) graph.edges.push_back({i - 1, i, lipschitz * (mean.x - last_x)});
    last_x = mean.x;
  }
  const std::vector<char> steep = find_too_steep(graph, levels, workers);
  std::vector<Stretch> stretches;
  for (std::size_t i = 0; i < count; ++i) {
    if (steep[i] == 0) continue;
    if (i == 0 || steep[i - 1] == 0) stretches.push_back(stretch(i));
    stretches.back().end = stretch(i).end;
  }
  return stretches;
}

}  // namespace steadfit::detail
