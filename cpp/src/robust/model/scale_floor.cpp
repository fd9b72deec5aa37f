#include "robust/model/scale_floor.hpp"

namespace steadfit::detail {

ScaleFloor::ScaleFloor(const Hierarchy& tree, const std::vector<double>& floors,
                       const std::function<Split(NodeId)>& split_before) {
  // A node whose leaves all have one floor becomes a leaf. NaN marks the others.
  std::vector<double> common(tree.nodes.size(), NAN);
  std::vector<NodeId> second(tree.nodes.size());
  for (const NodeId id : tree.leaves) common[id] = floors[id];
  for (auto id = static_cast<NodeId>(tree.nodes.size() - 1); id > 0; id -= 2) {
    second[tree.nodes[id].parent] = id;
    if (common[id] == common[id - 1]) common[tree.nodes[id].parent] = common[id];
  }
  axis_.clear();
  value_.clear();
  for (std::vector<NodeId> pending{0}; !pending.empty();) {
    const NodeId id = pending.back();
    pending.pop_back();
    if (std::isnan(common[id])) {
      const Split split = split_before(second[id]);
      axis_.push_back(static_cast<double>(split.axis));
      value_.push_back(split.at);
      pending.insert(pending.end(), {second[id], second[id] - 1});
    } else {
      axis_.push_back(kLeaf);
      value_.push_back(common[id]);
    }
  }
  link();
}

ScaleFloor::ScaleFloor(const State& state, std::size_t axes) {
  if (state.format < 3) {
    value_[0] = state.format == 2 ? state.scalar("least_noise") : 0;
    return;
  }
  axis_ = state.array("floor_axis");
  value_ = state.array("floor_value", axis_.size());
  for (const double axis : axis_) {
    if (axis != kLeaf && !(axis >= 0 && axis < static_cast<double>(axes)))
      State::damaged("floor_axis", "holds ", axis);
  }
  link();
}

void ScaleFloor::save(State& state) const {
  state.arrays.insert({{"floor_axis", axis_}, {"floor_value", value_}});
}

void ScaleFloor::link() {
  second_.assign(axis_.size(), 0);
  std::vector<std::uint32_t> open;  // the splits whose second child is yet to come
  for (std::uint32_t id = 0; id < axis_.size(); ++id) {
    if (axis_[id] != kLeaf) {
      open.push_back(id);
    } else if (!open.empty()) {
      second_[open.back()] = id + 1;
      open.pop_back();
    } else if (id + 1 == axis_.size()) {
      return;
    } else {
      break;
    }
  }
  State::damaged("floor_axis", "is no tree");
}

void ScaleFloor::widen(const std::vector<std::size_t>& axes) {
  for (double& axis : axis_)
    axis = axis == kLeaf ? kLeaf : static_cast<double>(axes[static_cast<std::size_t>(axis)]);
}

double ScaleFloor::at(const double* point) const {
  std::size_t id = 0;
  while (axis_[id] != kLeaf)
    id = point[static_cast<std::size_t>(axis_[id])] > value_[id] ? second_[id] : id + 1;
  return value_[id];
}

}  // namespace steadfit::detail
