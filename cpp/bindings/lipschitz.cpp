#include "steadfit/lipschitz.hpp"

#include "estimator.hpp"
#include "families.hpp"
#include "steadfit/band.hpp"
#include "steadfit/projection.hpp"

namespace steadfit::bindings {
namespace {

py::tuple project(const Array& values, const std::vector<std::size_t>& shape,
                  const std::vector<double>& lipschitz, const std::vector<double>& spacing,
                  const std::optional<Array>& weights, int n_threads) {
  const VectorView nodes = vector_view(values);
  const ProjectionOptions options{spacing, vector_view(weights)};
  Projection result = call_released(n_threads, [&](const Execution& execution) {
    return project_lipschitz(nodes, shape, lipschitz, options, execution);
  });
  return py::make_tuple(to_python(std::move(result.values)), result.objective, result.gap,
                        result.iterations, result.converged);
}

py::tuple band(const Array& X, const Array& y, const Array& queries,
               std::variant<int, double> max_poison, const std::vector<double>& lipschitz,
               double level) {
  const MatrixView rows = matrix_view(X);
  const VectorView labels = vector_view(y);
  return query(queries, 0, [&](MatrixView points, const Execution& execution) {
    return worst_case_band(rows, labels, points, max_poison, lipschitz, level, execution);
  });
}

}  // namespace

void bind_lipschitz(py::module_& module) {
  module.def("project_lipschitz", &project);
  module.def("worst_case_band", &band);

  const auto options = bind_kernel_options<LipschitzOptions>(module, "LipschitzOptions");
  def_option(options, "threshold", &LipschitzOptions::threshold);
  def_option(options, "lipschitz", &LipschitzOptions::lipschitz);
  def_option(options, "grid", &LipschitzOptions::grid);
  def_option(options, "domain", &LipschitzOptions::domain);
  def_option(options, "max_poison", &LipschitzOptions::max_poison);
  auto bound = bind_estimator<LipschitzRegressor, LipschitzOptions>(module, "LipschitzRegressor");
  def_accessor(bound, "threshold", &LipschitzRegressor::threshold);
  def_accessor(bound, "lipschitz", &LipschitzRegressor::lipschitz);
  def_accessor(bound, "converged", &LipschitzRegressor::converged);
}

}  // namespace steadfit::bindings
