#include "robust/model/knot_grid.hpp"

#include <algorithm>
#include <functional>
#include <string>

namespace steadfit::detail {

KnotGrid::KnotGrid(const State& state, std::size_t axes) : values(state.array("values")) {
  double nodes = 1;
  for (std::size_t k = 0; k < axes; ++k) {
    const std::string name = "grid_knots" + std::to_string(k);
    const std::vector<double>& own = knots.emplace_back(state.array(name));
    if (own.size() < 2 ||
        std::adjacent_find(own.begin(), own.end(), std::greater_equal<>()) != own.end())
      State::damaged(name, "is not a rising list");
    nodes *= static_cast<double>(own.size());
  }
  if (nodes != static_cast<double>(values.size())) State::damaged("values", "do not fill the grid");
}

void KnotGrid::save(State& state) const {
  for (std::size_t k = 0; k < knots.size(); ++k)
    state.arrays["grid_knots" + std::to_string(k)] = knots[k];
  state.arrays["values"] = values;
}

std::size_t KnotGrid::interval(std::size_t axis, double x) const {
  const std::vector<double>& own = knots[axis];
  std::size_t low = 0;
  for (std::size_t size = own.size() - 1; size > 1; size -= size / 2)
    low += own[low + size / 2] <= x ? size / 2 : 0;
  return low;
}

double KnotGrid::value_from(std::size_t axis, std::size_t node, const std::size_t* cells,
                            const double* shares) const {
  if (axis == knots.size()) return values[node];
  node = node * knots[axis].size() + cells[axis];
  const double low = value_from(axis + 1, node, cells, shares);
  return low + shares[axis] * (value_from(axis + 1, node + 1, cells, shares) - low);
}

std::vector<double> KnotGrid::predict(MatrixView X, Workers& /*workers*/) const {
  std::vector<double> out(X.rows), shares(X.cols);
  std::vector<std::size_t> cells(X.cols);
  for (std::size_t i = 0; i < X.rows; ++i) {
    for (std::size_t k = 0; k < X.cols; ++k) {
      const double* ends = &knots[k][cells[k] = interval(k, X.row(i)[k])];
      shares[k] = std::clamp((X.row(i)[k] - ends[0]) / (ends[1] - ends[0]), 0.0, 1.0);
    }
    out[i] = value_from(0, 0, cells.data(), shares.data());
  }
  return out;
}

}  // namespace steadfit::detail
