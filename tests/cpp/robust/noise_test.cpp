#include <catch2/catch.hpp>

#include "robust/data.hpp"
#include "robust/noise/estimate.hpp"
#include "robust/noise/tail.hpp"
#include "runtime/instruction_sets.hpp"

using namespace stages;

namespace {

template <class Distribution>
Tail tail_of(Distribution noise) {
  std::mt19937 random(1);
  Tail tail;
  for (int i = 0; i < 10000; ++i) tail.add(noise(random), 1);
  tail.add_to_total(10000);
  return tail;
}

RowStates trusted(const std::vector<double>& residuals) {
  return {Buffer<Verdict>(residuals.size(), Verdict::trusted),
          {residuals.begin(), residuals.end()},
          {}};
}

}  // namespace

TEST_CASE("the cutoff lies beyond the noise's own tail, and falls amid scattered poison") {
  const Tail gaussian = tail_of(std::normal_distribution<double>());
  const Tail heavy = tail_of(std::student_t_distribution<double>(3));
  CHECK(gaussian.weight_beyond(gaussian.cutoff()) < 10);
  CHECK(heavy.cutoff() > 1.5 * gaussian.cutoff());
  CHECK(heavy.weight_beyond(heavy.cutoff()) < 100);

  Tail poisoned = gaussian;
  poisoned += tail_of(std::uniform_real_distribution<double>(0, 40));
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

TEST_CASE("the noise is pooled where it is even, follows a change, and ignores banned rows") {
  Workers workers;
  const std::vector<double> white = wave(4096, 1, 0);
  const Standardized layout(white, workers);
  on_each_instruction_set([&] {
    for (const double loud : {1.0, 8.0}) {
      RowStates states = trusted(white);
      for (std::size_t i = 3072; i < 4096; ++i) states.residuals[i] *= loud;
      for (std::size_t i = 500; i < 540; ++i)
        states.verdicts[i] = Verdict::banned, states.residuals[i] = 50;
      NoiseEstimate noise{layout.groups(16)};
      noise.refit(layout.rows, states, {}, workers);
      double error = 0;
      for (const NodeId leaf : noise.groups.leaves) {
        const double expected = noise.groups.nodes[leaf].begin >= 3072 ? loud : 1;
        error += std::abs(noise.noises[leaf] / expected - 1) /
                 static_cast<double>(noise.groups.leaves.size());
      }
      CHECK(error < 0.08);  // a leaf on its own would be off by twice that
      CHECK(noise.typical(layout.rows) == Approx(1).margin(0.1));
    }
  });
}

TEST_CASE("the noise follows the fitted level, and only if it depends on it") {
  Workers workers;
  const std::vector<double> white = wave(4096, 1, 0);
  const Standardized layout(white, workers);
  for (const double growth : {0.0, 1.0, 4.0}) {
    const auto level = [](std::size_t i) { return static_cast<double>(i % 7) / 6; };
    RowStates states = trusted(white);
    for (std::size_t i = 0; i < 4096; ++i) states.residuals[i] *= 1 + growth * level(i);
    NoiseEstimate noise{layout.groups(16)};
    noise.refit(layout.rows, states, {}, workers);
    for (std::size_t i = 0; i < 4096; ++i) states.levels.push_back(level(i));
    noise.refit(layout.rows, states, {}, workers);
    REQUIRE(noise.profiles.size() == (growth > 0 ? 1 : 0));
    if (growth > 0) CHECK(noise.factors[6] / noise.factors[0] == Approx(1 + growth).epsilon(0.3));
  }
}
