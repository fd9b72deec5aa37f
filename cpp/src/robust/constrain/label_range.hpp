// The range that no prediction within the data's box leaves.
#pragma once

#include <vector>

#include "runtime/workers.hpp"

namespace steadfit::detail {

struct LabelRange {
  Bound all;
  Bound ends = {};  ///< the same, but open at an end on which few labels rest
};

/// That of the labels whose scores are within the cutoff, and up to a tenth more at each end. There
/// is the less room the more labels rest on an end, so a floor or a cap stays one. `weight_unit` is
/// the weight of one observation.
LabelRange range_of_trusted(const Samples& samples, const std::vector<double>& scores,
                            double cutoff, double weight_unit, Workers& workers);

}  // namespace steadfit::detail
