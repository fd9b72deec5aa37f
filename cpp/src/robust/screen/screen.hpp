// The first verdict on each row, before any smooth fit exists: a pilot fit, and the patches that
// the score finds in it.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "robust/guard/guard.hpp"
#include "robust/noise/row_states.hpp"
#include "robust/screen/score.hpp"

namespace steadfit::detail {

struct ScreenOptions {
  bool trust_all = false;
  std::optional<double>
      max_patch;  ///< the user's, in observations; it also says that faults are expected
  std::vector<double> lipschitz;  ///< the user's limit per axis in working units, or empty
  const Guarded& guarded;
  bool searches = true;       ///< for patches; else the known ones are all
  double longest = HUGE_VAL;  ///< the greatest length of a patch on a line
  double tolerance = 0;       ///< a patch no higher than this stays
};

struct Screening {
  RowStates states;
  std::vector<std::vector<std::uint32_t>> patches =
      {};                               ///< each one's rows, as places in the input
  Series trusted = {};                  ///< of one feature
  std::vector<double> breaks = {};      ///< the x of each jump that stays, in order
  std::vector<std::size_t> stuck = {};  ///< the patches that are stuck
};

/// Among the labels as they were given, since a season would hide the repeats.
std::vector<Patch> find_stuck_runs(const Line& line, Workers& workers);

/// `labels` are the layout's, or what seasons leave of them. `known` are patches of one feature.
Screening screen(const Layout& layout, const double* labels, const std::vector<Patch>& known,
                 const ScreenOptions& options, Workers& workers);

}  // namespace steadfit::detail
