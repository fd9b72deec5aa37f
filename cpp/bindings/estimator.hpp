// What the bindings of all estimators share.
#pragma once

#include <functional>
#include <initializer_list>
#include <optional>
#include <type_traits>
#include <utility>

#include "arrays.hpp"
#include "call.hpp"
#include "runtime/access.hpp"

namespace steadfit::bindings {

// pybind11 is slow to compile for each new type of function, so all classes share these few.
using Getter = std::function<py::object(py::handle self)>;
using Setter = std::function<void(py::handle self, py::handle value)>;
using Query = std::function<py::object(py::handle self, const Array& X, int n_threads)>;
using Saver = detail::State (*)(py::handle self);
using Loader = py::object (*)(const detail::State& state, int n_threads);

/// Read-only if `set` is empty.
void add_property(py::handle bound, const char* name, const Getter& get, const Setter& set = {});
void add_query(py::handle bound, const char* name, const Query& ask);
void add_storage(py::handle bound, Saver save, Loader load);

/// An IntEnum, whose members reach C++ as ints. py::enum_ is slow to compile.
template <class Enum>
void def_enum(py::module_& module, const char* name,
              std::initializer_list<std::pair<const char*, Enum>> members) {
  py::dict values;
  for (const auto& [key, value] : members) values[key] = static_cast<int>(value);
  module.attr(name) = py::module_::import("enum").attr("IntEnum")(name, values);
}

template <class Options, class Value>
void def_option(py::handle bound, const char* name, Value Options::* member) {
  using Passed = std::conditional_t<std::is_enum_v<Value>, int, Value>;
  add_property(
      bound, name,
      [member](py::handle self) { return py::cast(Passed(self.cast<Options&>().*member)); },
      [member](py::handle self, py::handle value) {
        self.cast<Options&>().*member = Value(value.cast<Passed>());
      });
}

template <class Estimator, class Value>
void def_accessor(py::handle bound, const char* name, Value (Estimator::*accessor)() const) {
  add_property(bound, name, [accessor](py::handle self) {
    return py::cast((self.cast<const Estimator&>().*accessor)());
  });
}

/// Runs method(rows of X, execution) without the GIL, and wraps its result.
template <class Method>
auto query(const Array& X, int n_threads, const Method& method) {
  const MatrixView rows = matrix_view(X);
  return to_python(call_released(
      n_threads, [&](const Execution& execution) { return method(rows, execution); }));
}

/// Binds a method that takes query rows and nothing else.
template <class Estimator, class Result>
void def_query(py::class_<Estimator>& bound, const char* name,
               Result (Estimator::*method)(MatrixView, const Execution&) const) {
  add_query(bound, name, [method](py::handle self, const Array& X, int n_threads) -> py::object {
    const auto& model = self.cast<const Estimator&>();
    return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
      return (model.*method)(rows, execution);
    });
  });
}

/// The options that the paper's estimators and baselines have in common.
template <class Options>
py::class_<Options> bind_kernel_options(py::module_& module, const char* name) {
  py::class_<Options> bound(module, name);
  bound.def(py::init<>());
  def_option(bound, "bandwidth", &Options::bandwidth);
  def_option(bound, "bound", &Options::bound);
  def_option(bound, "kernel", &Options::kernel);
  return bound;
}

/// A class with a constructor that fits, `predict`, `bandwidth`, `save` and `load`.
template <class Estimator, class Options>
py::class_<Estimator> bind_estimator(py::module_& module, const char* name) {
  py::class_<Estimator> bound(module, name);
  bound.def(py::init([](const Array& X, const Array& y, const std::optional<Array>& weights,
                        py::handle given, int n_threads) {
    const Samples samples{matrix_view(X), vector_view(y), vector_view(weights)};
    const auto& options = given.cast<const Options&>();
    return call_released(n_threads, [&](const Execution& execution) {
      return Estimator(samples, options, execution);
    });
  }));
  def_query(bound, "predict", &Estimator::predict);
  def_accessor(bound, "bandwidth", &Estimator::bandwidth);
  const Saver save = [](py::handle self) {
    const auto& model = self.cast<const Estimator&>();
    return call_released(1, [&](const Execution&) { return detail::Access::save(model); });
  };
  const Loader load = [](const detail::State& state, int n_threads) {
    return py::cast(call_released(n_threads, [&](const Execution& execution) {
      return detail::Access::load<Estimator>(state, execution);
    }));
  };
  add_storage(bound, save, load);
  return bound;
}

}  // namespace steadfit::bindings
