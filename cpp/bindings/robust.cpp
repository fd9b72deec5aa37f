#include "steadfit/robust.hpp"

#include "estimator.hpp"
#include "estimators/faults.hpp"
#include "families.hpp"
#include "robust/fit.hpp"
#include "steadfit/series.hpp"

namespace steadfit::bindings {
namespace {

// A read-only view that keeps the model alive: a copy would be as large as the labels.
template <class T>
void def_view(py::class_<RobustRegressor>& bound, const char* name,
              const std::vector<T>& (RobustRegressor::*accessor)() const) {
  add_property(bound, name, [accessor](py::handle self) -> py::object {
    const std::vector<T>& values = (self.cast<const RobustRegressor&>().*accessor)();
    py::array_t<T> view(static_cast<py::ssize_t>(values.size()), values.data(), self);
    view.attr("setflags")(py::arg("write") = false);
    return view;
  });
}

// Gives the flat values, and each series' counts of complete rows, of rows in patches and of
// outliers, and the flat flags.
template <class Function>
void def_series(py::module_& module, const char* name, Function function) {
  module.def(name, [function](const Array& X, const Array& Y, const std::optional<Array>& by,
                              const std::optional<Array>& weights, std::optional<double> max_gap,
                              const RobustOptions& options, int n_threads) {
    const SeriesTable table{matrix_view(X), matrix_view(Y), vector_view(by), vector_view(weights),
                            max_gap};
    SeriesResult result = call_released(
        n_threads, [&](const Execution& execution) { return function(table, options, execution); });
    const auto counts = [](const std::vector<std::size_t>& values) {
      return py::array_t<std::size_t>(static_cast<py::ssize_t>(values.size()), values.data());
    };
    return py::make_tuple(to_python(std::move(result.values)), counts(result.rows),
                          counts(result.patch_rows), counts(result.outlier_rows),
                          flags_array(result.outliers));
  });
}

// Each one's members in turn.
Array flat_faults(const std::vector<Fault>& faults) {
  std::vector<double> flat;
  for (const auto& [column, first, last, rows, kind, size] : faults) {
    for (const std::size_t whole : {column, first, last, rows, static_cast<std::size_t>(kind)})
      flat.push_back(static_cast<double>(whole));
    flat.push_back(size);
  }
  return to_python(std::move(flat));
}

}  // namespace

void bind_robust(py::module_& module) {
  def_enum<Extrapolate>(module, "Extrapolate",
                        {{"nearest", Extrapolate::nearest},
                         {"linear", Extrapolate::linear},
                         {"nan", Extrapolate::nan},
                         {"raise", Extrapolate::raise},
                         {"forecast", Extrapolate::forecast}});
  def_enum<IntervalKind>(module, "IntervalKind",
                         {{"mean", IntervalKind::mean}, {"label", IntervalKind::label}});
  def_enum<Noise>(module, "Noise",
                  {{"independent", Noise::independent}, {"correlated", Noise::correlated}});
  def_enum<Missing>(module, "Missing", {{"raise", Missing::raise}, {"keep", Missing::keep}});
  const auto options = py::class_<RobustOptions>(module, "RobustOptions").def(py::init<>());
  def_option(options, "bandwidth", &RobustOptions::bandwidth);
  def_option(options, "threshold", &RobustOptions::threshold);
  def_option(options, "lipschitz", &RobustOptions::lipschitz);
  def_option(options, "degree", &RobustOptions::degree);
  def_option(options, "extrapolate", &RobustOptions::extrapolate);
  def_option(options, "max_patch", &RobustOptions::max_patch);
  def_option(options, "bound", &RobustOptions::bound);
  def_option(options, "noise", &RobustOptions::noise);
  def_option(options, "max_poison", &RobustOptions::max_poison);
  def_option(options, "period", &RobustOptions::period);
  def_option(options, "missing", &RobustOptions::missing);
  def_option(options, "categorical_features", &RobustOptions::categorical_features);
  def_option(options, "date_origins", &RobustOptions::date_origins);
  def_option(options, "valid", &RobustOptions::valid);
  def_option(options, "tolerance", &RobustOptions::tolerance);
  def_option(options, "max_patch_length", &RobustOptions::max_patch_length);
  def_option(options, "clock_changes", &RobustOptions::clock_changes);
  def_option(options, "monotonic_cst", &RobustOptions::monotonic_cst);

  auto bound = bind_estimator<RobustRegressor, RobustOptions>(module, "RobustRegressor");
  def_query(bound, "predict_std", &RobustRegressor::predict_std);
  def_query(bound, "trend", &RobustRegressor::trend);
  def_query(bound, "gradient", &RobustRegressor::gradient);
  bound.def("predict_interval", [](const RobustRegressor& self, const Array& X, double level,
                                   int kind, int n_threads) {
    return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
      return self.predict_interval(rows, level, static_cast<IntervalKind>(kind), execution);
    });
  });
  bound.def("predict_quantile",
            [](const RobustRegressor& self, const Array& X, const Array& levels, int n_threads) {
              return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
                return self.predict_quantile(rows, vector_view(levels), execution);
              });
            });
  def_accessor(bound, "threshold", &RobustRegressor::threshold);
  def_accessor(bound, "lipschitz", &RobustRegressor::lipschitz);
  def_accessor(bound, "periods", &RobustRegressor::periods);
  def_accessor(bound, "feature_importances", &RobustRegressor::feature_importances);
  def_accessor(bound, "degree", &RobustRegressor::degree);
  add_property(bound, "outliers", [](py::handle self) -> py::object {
    return flags_array(self.cast<const RobustRegressor&>().outliers());
  });
  def_view(bound, "outlier_scores", &RobustRegressor::outlier_scores);
  def_view(bound, "patches", &RobustRegressor::patches);
  bound.def(
      "judge", [](const RobustRegressor& self, const Array& X, const Array& y, int n_threads) {
        const MatrixView rows = matrix_view(X);
        const VectorView labels = vector_view(y);
        Judgement found = call_released(n_threads, [&](const Execution& execution) {
          return self.judge(rows, labels, execution);
        });
        return py::make_tuple(flags_array(found.outliers), to_python(std::move(found.scores)));
      });
  bound.def("faults",
            [](const RobustRegressor& self, const Array& x, const Array& y, int n_threads) {
              return flat_faults(call_released(n_threads, [&](const Execution& execution) {
                detail::Workers workers(execution);
                return detail::list_faults(self, vector_view(x), vector_view(y), workers);
              }));
            });
  module.def("faults", [](const Array& X, const Array& Y, const std::optional<Array>& by,
                          const std::optional<Array>& weights, const RobustOptions& given,
                          int n_threads) {
    const SeriesTable table{matrix_view(X), matrix_view(Y), vector_view(by), vector_view(weights)};
    return flat_faults(call_released(
        n_threads, [&](const Execution& execution) { return faults(table, given, execution); }));
  });
  module.def("check_robust_features", &detail::check_robust_features);
  def_series(module, "smooth", &smooth);
  def_series(module, "repair", &repair);
}

}  // namespace steadfit::bindings
