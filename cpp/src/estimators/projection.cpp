#include "steadfit/projection.hpp"

#include "lipschitz/graph.hpp"
#include "lipschitz/project.hpp"
#include "runtime/checks.hpp"
#include "runtime/workers.hpp"

namespace steadfit {

Projection project_lipschitz(VectorView values, const std::vector<std::size_t>& shape,
                             const std::vector<double>& lipschitz, const ProjectionOptions& options,
                             const Execution& execution) {
  detail::Workers workers(execution);
  const std::size_t nodes = detail::grid_size("values", shape);
  if (values.size != nodes) {
    detail::reject("values must have one value per node of shape (", nodes, "), got ", values.size);
  }
  if (lipschitz.empty()) detail::reject("lipschitz must have a value, got none");
  if (options.spacing.empty()) detail::reject("spacing must have a value, got none");
  std::vector<double> limits = detail::per_axis("lipschitz", lipschitz, shape.size());
  const std::vector<double> spacing = detail::per_axis("spacing", options.spacing, shape.size());
  for (std::size_t axis = 0; axis < shape.size(); ++axis) limits[axis] *= spacing[axis];
  detail::check_finite("values", values);
  detail::check_weights("weights", options.weights, nodes);
  return detail::project(detail::grid_graph(shape, limits), values, options.weights, workers);
}

}  // namespace steadfit
