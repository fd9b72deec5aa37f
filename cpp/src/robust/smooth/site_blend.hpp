// The vectorised loop that blends the bandwidths whose cells are single sites.
#pragma once

#include "robust/smooth/line_sums.hpp"

namespace steadfit::detail {

/// For a run of sites, the sums over some bandwidths and their degrees, by weight.
struct SiteBlend {
  static constexpr std::size_t kMost = LineFits::kMost - kMaxLanes;

  double weight[kMost];
  double deviation[kMost], square[kMost];  ///< of the fit from the label
  double slope[kMost], variance[kMost], sites[kMost], degree[kMost];
};

/// One bandwidth's fits around a run of sites.
struct SiteFits {
  const LineFits& fits;
  std::size_t first;      ///< the entry of `fits` for the first site
  const double* labels;   ///< by site
  const double* chords;   ///< by site: the slope of the fits of degree 0
  const double* weights;  ///< three degrees for each kMaxLanes sites
  double radius;
};

STEADFIT_KERNELS(
    /// Adds `count` sites. It reads and writes up to the next multiple of kMaxLanes.
    void add_to_blend(const SiteFits& width, std::size_t count, SiteBlend& blend);)

}  // namespace steadfit::detail
