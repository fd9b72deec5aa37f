#include "robust/live/habits.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "robust/fit.hpp"
#include "robust/noise/tail.hpp"
#include "robust/season/timing.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

// A verdict has only one side of the row to go by, and a wrong one costs the rows after it too.
constexpr double kLiveCaution = 1.3;
// A sensor that has shown one label only may have steps of this share of it.
constexpr double kCoarsestStep = 0.01;

// The level after each row, by exponential smoothing.
std::vector<double> levels_of(std::vector<double> rest, double gain) {
  for (std::size_t i = 1; i < rest.size(); ++i) rest[i] += (1 - gain) * (rest[i - 1] - rest[i]);
  return rest;
}

double best_gain(const std::vector<double>& rest) {
  double best = 1, least = HUGE_VAL;
  for (const double gain : {1.0, 0.5, 0.25, 0.125}) {
    const std::vector<double> levels = levels_of(rest, gain);
    double misses = 0;
    for (std::size_t i = 1; i < rest.size(); ++i) misses += std::abs(rest[i] - levels[i - 1]);
    if (misses < least) least = misses, best = gain;
  }
  return best;
}

// The least step between labels, how long they repeat, and where they come to rest.
void learn_repeats(const std::vector<double>& y, Habits& habits) {
  const auto [low, high] = std::minmax_element(y.begin(), y.end());
  std::vector<double> runs{1};
  double step = *low < *high ? HUGE_VAL : kCoarsestStep * std::abs(*low);
  for (std::size_t i = 1; i < y.size(); ++i) {
    if (y[i] != y[i - 1]) runs.push_back(0), step = std::min(step, std::abs(y[i] - y[i - 1]));
    ++runs.back();
  }
  habits.floor = std::max(kStepsInScale * step, 1e-7 * std::abs(*high) + 1e-290);
  habits.longest_run = 3 * quantile(runs, 0.99) + 5;
  // An extreme that many rows share is no chance.
  const auto is_common = [&](double label) {
    return static_cast<std::size_t>(std::count(y.begin(), y.end(), label)) > y.size() / 10 + 1;
  };
  if (is_common(*low)) habits.rests.low = *low;
  if (is_common(*high)) habits.rests.high = *high;
}

}  // namespace

Habits Habits::learn(VectorView x, VectorView y, const RobustOptions& options, Workers& workers) {
  const RobustFit fitted = fit_robustly({{x.data, x.size, 1}, y}, options, workers);
  Habits habits{fitted.predictor(Extrapolate::forecast)};
  std::vector<double> labels, rest, loudness;
  for (std::size_t i = 0; i < x.size; ++i) {
    if (fitted.scores[i] > fitted.noise.cutoff) continue;
    const double before = labels.empty() ? y[i] : labels.back();
    labels.push_back(y[i]);
    rest.push_back(y[i] - habits.season_at(x[i]));
    loudness.push_back(habits.loudness_at(x[i], before));
  }
  learn_repeats(labels, habits);
  habits.gain = best_gain(rest);
  const std::vector<double> levels = levels_of(rest, habits.gain);
  const auto surprises = [&](double rows, std::vector<double>& out) {
    const auto lag = static_cast<std::size_t>(rows);
    for (std::size_t i = lag; i < rest.size(); i += lag > 1 ? rest.size() / 256 + 1 : 1) {
      out.push_back((rest[i] - levels[i - lag]) /
                    (lag > 1 ? 1 : std::max(loudness[i], loudness[i - 1])));
    }
  };
  habits.straying = Straying::measure(1, static_cast<double>(rest.size()) / 2, surprises);
  habits.straying.first_lag =
      std::max(find_spacing({x.data, y.data, nullptr, x.size}).step, 1e-300);

  Tail tail;
  std::vector<double> scores(3);
  for (std::size_t i = 1; i < rest.size(); ++i) {
    const double score =
        (rest[i] - levels[i - 1]) / habits.scale(0, std::max(loudness[i], loudness[i - 1]));
    tail.add(score, 1);
    scores.push_back(std::min(std::abs(score), 1e100));
  }
  tail.add_to_total(static_cast<double>(rest.size()));
  // Jumps that the fit often kept are real, however far they lie from the noise.
  const auto common = scores.end() - static_cast<std::ptrdiff_t>(scores.size() / 100 + 3);
  std::nth_element(scores.begin(), common, scores.end());
  habits.cutoff = std::max(kLiveCaution * tail.cutoff(), 2 * *common);
  return habits;
}

double Habits::season_at(double x) const {
  const Seasons* seasons = fit.shape().seasons();
  const Chart& chart = fit.chart();
  if (seasons == nullptr) return 0;
  const Frame& frame = chart.frame;
  const double edge = frame.to_working(0, std::clamp(x, frame.low[0], frame.high[0]));
  return chart.labels.length_to_user(
      sum_at(*seasons, std::clamp(frame.to_working(0, x), -1e50, 1e50), edge));
}

double Habits::loudness_at(double x, double level) const {
  double factor = 1;
  for (const Profile& profile : fit.noise().profiles)
    factor *= profile.at(fit.chart().frame.to_working(0, x), fit.chart().labels.to_working(level));
  return factor;
}

double Habits::scale(double distance, double loudness) const {
  const double near = straying.sizes[0];
  return std::max(near * loudness, floor) + std::max(straying.over(distance) - near, 0.0);
}

void Habits::save(State& state) const {
  fit.save(state);
  straying.save(state, "surprises");
  state.arrays["habits"] = {gain, floor, cutoff, longest_run};
  save_bound(rests, state, "rests");
  // A state's bounds are apart.
  if (rests.low == rests.high) state.arrays["rests_high"] = {std::nextafter(rests.low, HUGE_VAL)};
}

Habits Habits::load(const State& state, Workers& workers) {
  const std::vector<double>& own = state.positive("habits", 4);
  Habits habits{
      Predictor(state, workers), Straying::load(state, "surprises"), own[0], own[1], own[2], own[3],
      load_bound(state, "rests")};
  if (habits.straying.sizes.empty()) State::damaged("surprises", "is missing");
  return habits;
}

}  // namespace steadfit::detail
