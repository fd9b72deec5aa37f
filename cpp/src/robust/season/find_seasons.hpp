// Chooses a series' periods, and fits their seasons.
#pragma once

#include <vector>

#include "robust/season/trial.hpp"

namespace steadfit::detail {

struct FoundSeasons {
  std::vector<Trial> trials;  ///< shortest first
  Seasons seasons;
  Buffer<double> rest;  ///< each row's label less its seasons; empty if there are none
};

/// Given periods, shortest first, are used as they are. Else there are at most two, each on clear
/// evidence.
FoundSeasons find_seasons(const Timeline& rows, const std::vector<double>& periods,
                          SeasonOptions options, Workers& workers);

/// Fits the same seasons to the same rows under other weights, and tunes them again. One that was
/// not `given` goes if it is no longer clear.
FoundSeasons refit_seasons(const Timeline& rows, const std::vector<Trial>& trials, bool given,
                           SeasonOptions options, Workers& workers);

}  // namespace steadfit::detail
