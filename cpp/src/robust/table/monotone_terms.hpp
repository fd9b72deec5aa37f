// Makes the sum of a table's terms monotone along the axes that must be.
#pragma once

#include "robust/table/table.hpp"

namespace steadfit::detail {

/// `terms` are the main effect of each axis, then the pairs. A sum that is monotone stays as it is.
void make_monotone(const Table& table, std::vector<Term>& terms);

}  // namespace steadfit::detail
