// What the bindings of all estimators share.
#pragma once

#include <optional>

#include "arrays.hpp"
#include "call.hpp"
#include "runtime/access.hpp"

namespace steadfit::bindings {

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
  bound.def(name, [method](const Estimator& self, const Array& X, int n_threads) {
    return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
      return (self.*method)(rows, execution);
    });
  });
}

/// The options that the paper's estimators and baselines have in common.
template <class Options>
py::class_<Options> bind_kernel_options(py::module_& module, const char* name) {
  py::class_<Options> bound(module, name);
  bound.def(py::init<>());
  bound.def_readwrite("bandwidth", &Options::bandwidth);
  bound.def_readwrite("bound", &Options::bound);
  bound.def_readwrite("kernel", &Options::kernel);
  return bound;
}

/// A class with a constructor that fits, `predict`, `bandwidth`, `save` and `load`.
template <class Estimator, class Options>
py::class_<Estimator> bind_estimator(py::module_& module, const char* name) {
  py::class_<Estimator> bound(module, name);
  bound.def(py::init([](const Array& X, const Array& y, const std::optional<Array>& weights,
                        const Options& options, int n_threads) {
    const Samples samples{matrix_view(X), vector_view(y), vector_view(weights)};
    return call_released(n_threads, [&](const Execution& execution) {
      return Estimator(samples, options, execution);
    });
  }));
  def_query(bound, "predict", &Estimator::predict);
  bound.def_property_readonly("bandwidth", &Estimator::bandwidth);
  bound.def("save", [](const Estimator& self) {
    return to_python(
        call_released(1, [&](const Execution&) { return detail::Access::save(self); }));
  });
  bound.def_static("load", [](const NamedArrays& arrays, int format, int n_threads) {
    detail::State state = to_state(arrays);
    state.format = format;
    return call_released(n_threads, [&](const Execution& execution) {
      return detail::Access::load<Estimator>(state, execution);
    });
  });
  return bound;
}

}  // namespace steadfit::bindings
