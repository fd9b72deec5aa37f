// Between numpy arrays and the library's views and values.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "runtime/checks.hpp"
#include "runtime/state.hpp"
#include "steadfit/common.hpp"

namespace steadfit::bindings {

namespace py = pybind11;

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;
using NamedArrays = std::map<std::string, Array>;

inline VectorView vector_view(const Array& values) {
  return {values.data(), static_cast<std::size_t>(values.size())};
}

inline VectorView vector_view(const std::optional<Array>& values) {
  return values ? vector_view(*values) : VectorView{};
}

inline MatrixView matrix_view(const Array& X) {
  if (X.ndim() != 2) detail::reject("X must have 2 dimensions, got ", X.ndim());
  return {X.data(), static_cast<std::size_t>(X.shape(0)), static_cast<std::size_t>(X.shape(1))};
}

/// The array takes over the vector's memory.
inline Array to_python(std::vector<double> values) {
  auto owned = std::make_unique<std::vector<double>>(std::move(values));
  const py::capsule owner(owned.get(),
                          [](void* vector) { delete static_cast<std::vector<double>*>(vector); });
  const std::vector<double>& kept = *owned.release();
  return Array(static_cast<py::ssize_t>(kept.size()), kept.data(), owner);
}

inline py::array_t<bool> flags_array(const std::vector<bool>& flags) {
  py::array_t<bool> copy(static_cast<py::ssize_t>(flags.size()));
  std::copy(flags.begin(), flags.end(), copy.mutable_data());
  return copy;
}

inline py::tuple to_python(Intervals intervals) {
  return py::make_tuple(to_python(std::move(intervals.low)), to_python(std::move(intervals.high)));
}

inline NamedArrays to_python(detail::State state) {
  NamedArrays arrays;
  for (auto& [name, values] : state.arrays) arrays.emplace(name, to_python(std::move(values)));
  return arrays;
}

inline detail::State to_state(const NamedArrays& arrays) {
  detail::State state;
  for (const auto& [name, values] : arrays) {
    state.arrays[name].assign(values.data(), values.data() + values.size());
  }
  return state;
}

}  // namespace steadfit::bindings
