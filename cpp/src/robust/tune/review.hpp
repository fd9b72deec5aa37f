// The one rule for a row. Its score is its distance from the fit over the local scale, and it is an
// outlier if that exceeds the cutoff. The scale is the noise, or a floor under it.
#pragma once

#include <optional>
#include <vector>

#include "robust/cells/hierarchy.hpp"
#include "robust/screen/scatter.hpp"
#include "robust/tune/verdicts.hpp"

namespace steadfit::detail {

/// The automatic Huber threshold, in standard deviations: 95% efficient on Gaussian noise.
constexpr double kHuberScore = 1.345;

struct Review {
  Followed rows;              ///< with the new verdicts
  Buffer<double> weights;     ///< of each row in the next fit
  std::vector<double> noise;  ///< in each node
  double cutoff = 0;          ///< the score above which a row is dropped
  double second_noise = 0;    ///< the least noise by which a row is dropped, if there are two
  double weight = 0;          ///< of the rows that were judged
  double fades_at = 1;        ///< past this many thresholds a row's pull falls again
  double changed = 0;         ///< the share of that weight whose verdict changed
  bool precisions = false;  ///< as for are_precisions; the residuals are then those of unit weight
  double noise_ratio = 1;   ///< the noise over that of the review before
};

/// The rows of `earlier` hold studentized residuals from a new fit. `threshold` is the user's in
/// working units: infinite to trust every row, or empty to follow the noise. Banned rows stay
/// banned.
Review review_rows(const Rows& data, const Hierarchy& nodes, Review earlier,
                   std::optional<double> threshold, Workers& workers);

/// Whether fitting and judging have alternated enough.
bool is_settled(int round, const Review& review);

/// Each row's residual over the scale by which it was judged, at its place among `size` input rows.
/// Only the scores of rows that are not trusted exceed the cutoff.
std::vector<double> input_scores(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::size_t size, Workers& workers);

/// How the last review judged a row, in working units: enough to judge its neighbours alike.
struct RowRule {
  double noise = 0;
  double limit = 0;      ///< the distance from the fit beyond which it is dropped
  double threshold = 0;  ///< Huber's
  double distance = 0;   ///< its own
  bool banned = false;   ///< it is in a patch
};

/// At each row's place among `size` input rows. `threshold` is as for review_rows.
std::vector<RowRule> input_rules(const Rows& data, const Hierarchy& nodes, const Review& review,
                                 std::optional<double> threshold, std::size_t size,
                                 Workers& workers);

/// The score above which a row is flagged; finite.
double flagging_score(const Review& review);

/// For each leaf, by its number among the nodes, the least scale by which a new row is judged. It
/// has the lack of fit only where a trusted row needed it.
std::vector<double> scale_floors(const Hierarchy& nodes, const Review& review, Workers& workers);

}  // namespace steadfit::detail
