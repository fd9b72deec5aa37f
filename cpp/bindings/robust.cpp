#include "steadfit/robust.hpp"

#include <algorithm>

#include "estimator.hpp"
#include "families.hpp"

namespace steadfit::bindings {

void bind_robust(py::module_& module) {
  py::enum_<Extrapolate>(module, "Extrapolate")
      .value("nearest", Extrapolate::nearest)
      .value("linear", Extrapolate::linear)
      .value("nan", Extrapolate::nan)
      .value("raise", Extrapolate::raise);
  py::enum_<IntervalKind>(module, "IntervalKind")
      .value("mean", IntervalKind::mean)
      .value("label", IntervalKind::label);
  py::class_<RobustOptions>(module, "RobustOptions")
      .def(py::init<>())
      .def_readwrite("bandwidth", &RobustOptions::bandwidth)
      .def_readwrite("threshold", &RobustOptions::threshold)
      .def_readwrite("lipschitz", &RobustOptions::lipschitz)
      .def_readwrite("degree", &RobustOptions::degree)
      .def_readwrite("extrapolate", &RobustOptions::extrapolate);

  auto bound = bind_estimator<RobustRegressor, RobustOptions>(module, "RobustRegressor");
  def_query(bound, "predict_std", &RobustRegressor::predict_std);
  def_query(bound, "gradient", &RobustRegressor::gradient);
  bound.def("predict_interval", [](const RobustRegressor& self, const Array& X, double level,
                                   IntervalKind kind, int n_threads) {
    return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
      return self.predict_interval(rows, level, kind, execution);
    });
  });
  bound.def_property_readonly("threshold", &RobustRegressor::threshold);
  bound.def_property_readonly("lipschitz", &RobustRegressor::lipschitz);
  bound.def_property_readonly("degree", &RobustRegressor::degree);
  bound.def_property_readonly("outliers", [](const RobustRegressor& self) {
    const std::vector<bool>& flags = self.outliers();
    py::array_t<bool> copy(static_cast<py::ssize_t>(flags.size()));
    std::copy(flags.begin(), flags.end(), copy.mutable_data());
    return copy;
  });
  // A read-only view that keeps the model alive: a copy would be as large as the labels.
  bound.def_property_readonly("outlier_scores", [](const py::object& self) {
    const std::vector<double>& scores = self.cast<const RobustRegressor&>().outlier_scores();
    Array view(static_cast<py::ssize_t>(scores.size()), scores.data(), self);
    view.attr("setflags")(py::arg("write") = false);
    return view;
  });
}

}  // namespace steadfit::bindings
