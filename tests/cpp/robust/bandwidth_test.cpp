#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/smooth/mixture.hpp"
#include "robust/smooth/persistence.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

// One way to give each part of a tree a bandwidth and a degree.
struct Assignment {
  double loss = 0;
  std::vector<std::array<std::size_t, 3>> taken;  // bandwidth, cell and degree
};

// All of them below a node of the complete tree in which node i has the children 2i + 1 and 2i + 2.
std::vector<Assignment> assignments(NodeId node, const std::vector<BandwidthLosses>& widths,
                                    std::size_t nodes, double split_cost) {
  std::vector<Assignment> all;
  for (std::size_t choice = 0; choice < 3 * widths.size(); ++choice) {
    const BandwidthLosses& width = widths[choice / 3];
    Assignment whole;
    for (std::size_t cell = 0; cell < width.cells.size(); ++cell) {
      NodeId above = width.cells[cell];
      while (above > node) above = (above - 1) / 2;
      if (above != node) continue;
      whole.loss += width.losses[cell][choice % 3];
      whole.taken.push_back({choice / 3, cell, choice % 3});
    }
    if (!whole.taken.empty()) all.push_back(whole);
  }
  if (2 * node + 2 >= nodes) return all;
  for (const Assignment& left : assignments(2 * node + 1, widths, nodes, split_cost)) {
    for (Assignment both : assignments(2 * node + 2, widths, nodes, split_cost)) {
      both.loss += left.loss + split_cost;
      both.taken.insert(both.taken.end(), left.taken.begin(), left.taken.end());
      all.push_back(both);
    }
  }
  return all;
}

// Of noise with variance 1 and this correlation between neighbours.
ResidualSquares persistent_residuals(double correlation, double sites, double freedom) {
  return {sites, 2 * (1 - correlation) * sites, freedom};
}

}  // namespace

TEST_CASE("the bandwidths' weights are those of summing over every way to split the tree") {
  Workers workers;
  const std::vector<NodeId> parents{0, 0, 0, 1, 1, 2, 2};
  std::vector<BandwidthLosses> widths{{{0}, {}}, {{1, 5, 6}, {}}, {{3, 4, 5, 6}, {}}};
  std::mt19937 random(4);
  for (BandwidthLosses& width : widths) {
    width.losses.resize(width.cells.size());
    for (PerDegree& losses : width.losses) {
      for (float& loss : losses) {
        loss = static_cast<float>(random() % 100) / static_cast<float>(10 * width.cells.size());
      }
    }
  }
  widths[2].losses[1][2] = kForbidden;
  for (const double split_cost : {0.5, 3.0, HUGE_VAL}) {
    CAPTURE(split_cost);
    const std::vector<Assignment> all = assignments(0, widths, parents.size(), split_cost);
    double evidence = 0;
    for (const Assignment& one : all) evidence += std::exp(-one.loss);
    CHECK(mixture_loss(parents, widths, split_cost, workers) ==
          Approx(-std::log(evidence)).margin(1e-3));

    double expected[3][4][3] = {};
    for (const Assignment& one : all) {
      for (const auto& [width, cell, degree] : one.taken) {
        expected[width][cell][degree] += std::exp(-one.loss) / evidence;
      }
    }
    const auto weights = mix_bandwidths(parents, widths, split_cost, workers);
    double error = 0;
    for (std::size_t width = 0; width < 3; ++width) {
      for (std::size_t i = 0; i < 3 * widths[width].cells.size(); ++i) {
        error += std::abs(weights[width][i / 3][i % 3] - expected[width][i / 3][i % 3]);
      }
    }
    CHECK(error < 1e-3);
  }
}

TEST_CASE("a grid takes narrow windows only where the curve is fast") {
  std::vector<double> y = wave(2048, 1, 0);
  for (std::size_t i = 0; i < 512; ++i) y[i] += 10 * std::sin(static_cast<double>(i) / 6);
  const Series series = series_of(y);
  on_each_instruction_set([&] {
    Workers workers;
    double widest_on_fast = 0, narrowest_on_calm = HUGE_VAL;
    for (const LineKnot& knot :
         LineBandwidths(series, {0, 2048}, {}, 3, workers).knots(1, workers)) {
      if (knot.place < 450) widest_on_fast = std::max(widest_on_fast, knot.sites);
      if (knot.place > 1100) narrowest_on_calm = std::min(narrowest_on_calm, knot.sites);
    }
    CHECK(widest_on_fast == Approx(13).margin(10));
    CHECK(narrowest_on_calm > 100);
  });
}

TEST_CASE("persistence is that of autoregressive noise, and none unless the correlation is clear") {
  for (const double r : {0.3, 0.6, 0.9}) {
    const Persistence found = persistence_of(persistent_residuals(r, 1e5, 3), 1e5);
    CHECK(found.factor == Approx((1 + r) / (1 - r)).epsilon(0.01));
    CHECK(found.variance == Approx(1).epsilon(0.01));
  }
  CHECK(persistence_of(persistent_residuals(0.3, 40, 3), 40).factor == 1);
  CHECK(persistence_of(persistent_residuals(-0.5, 1e5, 3), 1e5).factor == 1);
}

TEST_CASE("a grid's residuals tell persistent noise from a fast curve") {
  Workers workers;
  const auto factor_of = [&](const std::vector<double>& y) {
    const Series series = series_of(y);
    const LineBandwidths grid(series, {0, y.size()}, {}, 3, workers);
    std::vector<ResidualSquares> widths;
    for (const Bandwidth width : grid.widths()) widths.push_back(grid.residuals(width, workers));
    return choose_persistence(widths, static_cast<double>(y.size()), 0).factor;
  };
  std::vector<double> persistent = wave(3000, 1, 0), season = persistent;
  for (std::size_t i = 1; i < 3000; ++i) {
    persistent[i] += 0.7 * persistent[i - 1];
    season[i] += 5 * std::sin(static_cast<double>(i) / 15);
  }
  CHECK(factor_of(persistent) == Approx(1.7 / 0.3).epsilon(0.25));
  CHECK(factor_of(season) == 1);
}

TEST_CASE(
    "fitting piece by piece is as exact as one grid, and keeps wide windows where it is calm") {
  Workers workers;
  std::vector<double> truth(45000), y = wave(truth.size(), 1, 0);
  for (std::size_t i = 0; i < y.size(); ++i)
    y[i] += truth[i] = i < 20000 || i > 40000 ? 20 * std::sin(static_cast<double>(i) / 4) : 0;
  const Series series = series_of(y);
  const auto error_of = [&](const Buffer<LineKnot>& knots) {
    double squares = 0;
    for (const LineKnot& knot : knots) squares += std::pow(knot.value - truth[knot.place], 2);
    return squares / static_cast<double>(knots.size());
  };
  const Stretch sites{0, y.size()};
  const Buffer<LineKnot>
      whole = LineBandwidths(series, sites, {}, 0, workers).knots(1, workers),
      joined = fit_series(series, {{0, series.x.back()}, {}, {}}, workers).stretches[0].knots;
  CHECK(error_of(joined) == Approx(error_of(whole)).epsilon(0.02));
  CHECK(joined.front().place == sites.begin);
  CHECK(joined.back().place == sites.end - 1);
  std::size_t faults = 0;
  for (std::size_t k = 1; k < joined.size(); ++k) {
    const std::size_t place = joined[k].place, before = joined[k - 1].place;
    faults += place <= before || (place < 19000 && place > before + 2) ? 1 : 0;
    faults += place > 25000 && place < 35000 && joined[k].sites < 500 ? 1 : 0;
  }
  CHECK(faults == 0);
}
