// The first verdict on a table's rows: its patches, and a pilot fit of the terms alone.
#pragma once

#include <optional>

#include "robust/screen/screen.hpp"
#include "robust/table/additive.hpp"
#include "robust/table/boxes.hpp"

namespace steadfit::detail {

struct TableScreenOptions {
  bool trust_all;
  std::optional<double> max_patch;  ///< as in ScreenOptions
  double poison;                    ///< the share that max_poison stands for
};

struct TableScreening : Screening {
  std::vector<TableBox> boxes;  ///< of the patches
};

/// `terms` end as the pilot fit, and the states have its weights.
TableScreening screen_table(const Table& table, AdditiveFit& terms,
                            const TableScreenOptions& options, Workers& workers);

}  // namespace steadfit::detail
