// The stretches of a series that may be faults, and the choice among them.
#pragma once

#include <array>
#include <vector>

#include "robust/screen/change_points.hpp"
#include "robust/screen/pilot.hpp"
#include "robust/screen/score.hpp"

namespace steadfit::detail {

/// Two jumps are of one size, as rims or as rivals, if neither is over this many times the other.
constexpr double kUnequalRims = 4;

/// What the score reads from the trusted rows of a line.
class Survey {
 public:
  Survey(const Line& all, const Series& trusted, bool faults_expected, Workers& workers)
      : series(trusted),
        expected(faults_expected),
        blocks(series, workers),
        changes(find_change_points(blocks, all.rows.step, expected, workers)) {}

  const Series& series;
  bool expected;  ///< the user has said that there are faults, so their rims may be ramps
  Blocks blocks;
  std::vector<ChangePoint> changes;

  double places() const { return static_cast<double>(series.size()); }
  /// How far the mean of 2^level sites usually strays from the middle of a straight bridge over
  /// `length` sites, as a standard deviation.
  double straying(double length, std::size_t level) const;

 private:
  double straying_at(std::size_t octave, std::size_t level) const;

  mutable std::array<std::array<double, 32>, kWidestLevel + 1> strays_{};  ///< 0 until asked for
};

struct Candidate {
  Stretch sites;
  double height;
  Suspect suspect;
  const ChangePoint *entry = nullptr, *exit = nullptr;  ///< unless its labels are beyond the bulk
};

/// Those that gain if they have no rivals, in the order of their ends.
std::vector<Candidate> find_candidates(const Survey& survey, Bulk bulk, Workers& workers);

struct Selection {
  std::vector<Candidate> patches;   ///< in order
  std::vector<ChangePoint> breaks;  ///< the jumps that stay
  bool settled = true;  ///< none stays that a search without these patches might yet pair
};

/// The disjoint candidates of the greatest total gain.
Selection select_patches(const Survey& survey, std::vector<Candidate> all);

}  // namespace steadfit::detail
