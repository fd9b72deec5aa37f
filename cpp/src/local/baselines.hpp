// The baselines' estimates on one neighbourhood. Nadaraya-Watson's is Neighborhood::mean.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "local/neighborhood.hpp"
#include "neighbors/columns.hpp"
#include "runtime/workers.hpp"
#include "steadfit/common.hpp"

namespace steadfit::detail {

double trimmed_mean(const Neighborhood& rows, double trim, Columns& scratch);

constexpr std::size_t kMaxGroups = 65535;

/// A tag for each row, which names the groups that share its weight.
///
/// The distinct rows are sorted, then dealt at random to groups of equal size, so that neither the
/// rows' order nor their units matter. A row that stands for k copies also joins the next k - 1.
std::vector<double> deal_groups(const Samples& samples, std::size_t groups, std::uint64_t seed,
                                Workers& workers);

/// Whether deal_groups could have returned this tag.
bool is_group_tag(double tag, std::size_t groups);

/// The rows carry the tags of deal_groups.
double median_of_means(const Neighborhood& rows, std::size_t groups, Columns& scratch);

}  // namespace steadfit::detail
