// The stretches of a series that may be faults: offsets, gross labels and stuck runs.
#pragma once

#include <vector>

#include "robust/screen/change_points.hpp"
#include "robust/screen/scatter.hpp"
#include "robust/screen/score.hpp"
#include "robust/screen/stuck_runs.hpp"

namespace steadfit::detail {

/// What the score reads from the trusted rows of a line.
struct Survey {
  const Line& line;
  const Followed& rows;
  const Series& series;
  bool expected;  ///< the user has said that there are faults, so their rims may be ramps
  Blocks blocks;
  Strays strays;
  std::vector<ChangePoint> changes;
  std::vector<RepeatedLabel> repeats;

  Survey(const Line& all, const Followed& verdicts, const Series& trusted, bool faults_expected,
         Workers& workers);

  double places() const { return static_cast<double>(series.size()); }
};

struct Candidate {
  static constexpr std::size_t kNone = ~std::size_t{0};

  Stretch sites;
  Loss loss;
  Suspect suspect;
  std::size_t entry = kNone, exit = kNone;  ///< among the change points, if it is an offset
  std::size_t run = kNone;                  ///< among the repeats, if it is stuck
};

/// Those that gain if they have no rivals, in the order of their ends.
std::vector<Candidate> find_candidates(const Survey& survey, Bulk bulk, Workers& workers);

}  // namespace steadfit::detail
