// What the plain and the seasonal fit of one feature share.
#pragma once

#include "robust/fit.hpp"
#include "robust/screen/screen_line.hpp"

namespace steadfit::detail {

struct LineTask {
  Line& line;  ///< guarded and standardized
  std::size_t inputs;
  const RobustOptions& given;
  const WorkingOptions& options;
  const Guarded& guarded;
  Purpose purpose;
};

/// Fits and judges in turn. The shape is a Curve.
RobustFit fit_screened(const LineTask& task, ScreenedLine screened, Workers& workers);

/// Empty, with the line as it was, if there is no season. Else the line's labels are used up.
std::optional<RobustFit> fit_seasonal(const LineTask& task, Workers& workers);

}  // namespace steadfit::detail
