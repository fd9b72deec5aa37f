// Whether one feature's trusted labels come in steps, and where.
#pragma once

#include "robust/cells/line.hpp"
#include "robust/screen/scatter.hpp"

namespace steadfit::detail {

/// The usual step between neighbours, if many are equal; else 0.
double resolution_of(const Line& line, const Followed& screened);

/// For each row, whether equal labels are common around it.
Buffer<char> find_discrete(const Line& line, const Followed& screened);

}  // namespace steadfit::detail
