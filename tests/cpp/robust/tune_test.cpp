#include <algorithm>
#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/tune/line_pieces.hpp"
#include "robust/tune/mixture.hpp"
#include "robust/tune/noise.hpp"
#include "robust/tune/persistence.hpp"
#include "robust/tune/second_noise.hpp"
#include "robust/tune/tail.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

// One way to give each part of a tree a rung and a degree.
struct Assignment {
  double loss = 0;
  std::vector<std::array<std::size_t, 3>> taken;  // rung, cell and degree
};

// All of them below a node of the complete tree in which node i has the children 2i + 1 and 2i + 2.
std::vector<Assignment> assignments(NodeId node, const std::vector<RungLosses>& rungs,
                                    std::size_t nodes, double split_cost) {
  std::vector<Assignment> all;
  for (std::size_t choice = 0; choice < 3 * rungs.size(); ++choice) {
    const RungLosses& rung = rungs[choice / 3];
    Assignment whole;
    for (std::size_t cell = 0; cell < rung.cells.size(); ++cell) {
      NodeId above = rung.cells[cell];
      while (above > node) above = (above - 1) / 2;
      if (above != node) continue;
      whole.loss += rung.losses[cell][choice % 3];
      whole.taken.push_back({choice / 3, cell, choice % 3});
    }
    if (!whole.taken.empty()) all.push_back(whole);
  }
  if (2 * node + 2 >= nodes) return all;
  for (const Assignment& left : assignments(2 * node + 1, rungs, nodes, split_cost)) {
    for (Assignment both : assignments(2 * node + 2, rungs, nodes, split_cost)) {
      both.loss += left.loss + split_cost;
      both.taken.insert(both.taken.end(), left.taken.begin(), left.taken.end());
      all.push_back(both);
    }
  }
  return all;
}

// Of noise with variance 1 and this correlation between neighbours.
RungResiduals persistent_residuals(double correlation, double sites, double freedom) {
  return {sites, 2 * (1 - correlation) * sites, freedom};
}

template <class Distribution>
Tail tail_of(Distribution noise) {
  std::mt19937 random(1);
  Tail tail;
  for (int i = 0; i < 10000; ++i) tail.add(noise(random), 1);
  tail.add_to_total(10000);
  return tail;
}

}  // namespace

TEST_CASE("the rungs' weights are those of summing over every way to split the tree") {
  Workers workers;
  const std::vector<NodeId> parents{0, 0, 0, 1, 1, 2, 2};
  std::vector<RungLosses> rungs{{{0}, {}}, {{1, 5, 6}, {}}, {{3, 4, 5, 6}, {}}};
  std::mt19937 random(4);
  for (RungLosses& rung : rungs) {
    rung.losses.resize(rung.cells.size());
    for (PerDegree& losses : rung.losses) {
      for (float& loss : losses) {
        loss = static_cast<float>(random() % 100) / static_cast<float>(10 * rung.cells.size());
      }
    }
  }
  rungs[2].losses[1][2] = kForbidden;
  for (const double split_cost : {0.5, 3.0, HUGE_VAL}) {
    CAPTURE(split_cost);
    const std::vector<Assignment> all = assignments(0, rungs, parents.size(), split_cost);
    double evidence = 0;
    for (const Assignment& one : all) evidence += std::exp(-one.loss);
    CHECK(mixture_loss(parents, rungs, split_cost, workers) ==
          Approx(-std::log(evidence)).margin(1e-3));

    double expected[3][4][3] = {};
    for (const Assignment& one : all) {
      for (const auto& [rung, cell, degree] : one.taken) {
        expected[rung][cell][degree] += std::exp(-one.loss) / evidence;
      }
    }
    const auto weights = mix_rungs(parents, rungs, split_cost, workers);
    double error = 0;
    for (std::size_t rung = 0; rung < 3; ++rung) {
      for (std::size_t i = 0; i < 3 * rungs[rung].cells.size(); ++i) {
        error += std::abs(weights[rung][i / 3][i % 3] - expected[rung][i / 3][i % 3]);
      }
    }
    CHECK(error < 1e-3);
  }
}

TEST_CASE("a ladder takes narrow windows only where the curve is fast") {
  std::vector<double> y = wave(2048, 1, 0);
  for (std::size_t i = 0; i < 512; ++i) y[i] += 10 * std::sin(static_cast<double>(i) / 6);
  const Series series = series_of(y);
  on_each_instruction_set([&] {
    Workers workers;
    double widest_on_fast = 0, narrowest_on_calm = HUGE_VAL;
    for (const LineKnot& knot : LineLadder(series, {0, 2048}, {}, 3, workers).knots(1, workers)) {
      if (knot.place < 450) widest_on_fast = std::max(widest_on_fast, knot.sites);
      if (knot.place > 1100) narrowest_on_calm = std::min(narrowest_on_calm, knot.sites);
    }
    CHECK(widest_on_fast == Approx(13).margin(10));
    CHECK(narrowest_on_calm > 100);
  });
}

TEST_CASE("the cutoff lies beyond the noise's own tail, and falls amid scattered poison") {
  const Tail gaussian = tail_of(std::normal_distribution<double>());
  const Tail heavy = tail_of(std::student_t_distribution<double>(3));
  CHECK(gaussian.weight_beyond(gaussian.cutoff()) < 10);
  CHECK(heavy.cutoff() > 1.5 * gaussian.cutoff());
  CHECK(heavy.weight_beyond(heavy.cutoff()) < 100);

  Tail poisoned = gaussian;
  poisoned += tail_of(std::uniform_real_distribution<double>(0, 40));
  CHECK(poisoned.weight() == 20000);
  CHECK(poisoned.cutoff() == Approx(3.5).margin(0.5));
  CHECK(poisoned.cutoff() < gaussian.cutoff());
}

TEST_CASE("a slow tail is noise if it lies on one side, and ends before the poison beyond it") {
  const std::lognormal_distribution<double> skewed(0, 1.5);
  Tail tail = tail_of(skewed);
  CHECK(tail.weight_beyond(tail.cutoff()) < 400);

  Tail both = tail;
  both += tail_of([draw = skewed](std::mt19937& random) mutable { return -draw(random); });
  CHECK(both.cutoff() < tail.cutoff() / 2);

  tail += tail_of(std::uniform_real_distribution<double>(400, 900));
  CHECK(tail.cutoff() < 100);
}

TEST_CASE("far rows are a second noise if they thin out from the curve on, and not beyond a gap") {
  // The labels' spread is about 0.7, and the limit of the first noise is 0.01.
  const auto reach = [](double nearest, double size, std::size_t far_rows) {
    FarRows rows, far;
    for (const double label : wave(1000)) rows.add(label, 0.001, 0.01, 1);
    for (const double z : wave(far_rows, size, 0)) far.add(0, nearest + std::abs(z), 0.01, 1);
    rows += far;
    return rows.reach_of_second_noise();
  };
  CHECK(reach(0, 0.02, 400) == Approx(0.033).margin(0.01));
  CHECK(reach(0.3, 0.02, 400) == 0);
  CHECK(reach(0, 0.02, 20) == 0);
}

TEST_CASE("the noise is pooled where it is even, follows a change, and ignores banned rows") {
  Workers workers;
  const std::vector<double> white = wave(4096, 1, 0);
  const Line line = line_of(white, workers);
  const Hierarchy nodes = halve_line(line, 16);
  on_each_instruction_set([&] {
    for (const double loud : {1.0, 8.0}) {
      Followed followed;
      followed.lack_of_fit.assign(4096, 0.0F);
      for (std::size_t i = 0; i < 4096; ++i) {
        const bool banned = i >= 500 && i < 540;
        followed.verdicts.push_back(banned ? Verdict::banned : Verdict::trusted);
        followed.residuals.push_back(banned ? 50 : white[i] * (i >= 3072 ? loud : 1));
      }
      const std::vector<double> noise = estimate_noise(line.rows, nodes, followed, {}, workers);
      double error = 0;
      for (const NodeId leaf : nodes.leaves) {
        const double expected = nodes.nodes[leaf].begin >= 3072 ? loud : 1;
        error += std::abs(noise[leaf] / expected - 1) / static_cast<double>(nodes.leaves.size());
      }
      CHECK(error < 0.08);  // a leaf on its own would be off by twice that
      CHECK(typical_noise(line.rows, nodes, noise) == Approx(1).margin(0.1));
    }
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

TEST_CASE("a ladder's residuals tell persistent noise from a fast curve") {
  Workers workers;
  const auto factor_of = [&](const std::vector<double>& y) {
    const Series series = series_of(y);
    const LineLadder ladder(series, {0, y.size()}, {}, 3, workers);
    std::vector<RungResiduals> rungs;
    for (const Rung rung : ladder.rungs()) rungs.push_back(ladder.residuals(rung, workers));
    return choose_persistence(rungs, static_cast<double>(y.size()), 0).factor;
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
    "fitting piece by piece is as exact as one ladder, and keeps wide windows where it is calm") {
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
  const Stretch sites{7, y.size()};
  const Buffer<LineKnot> whole = LineLadder(series, sites, {}, 0, workers).knots(1, workers),
                         joined = knots_by_pieces(series, sites, {}, 0, 1, workers);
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
