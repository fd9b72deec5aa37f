#include "steadfit/baselines.hpp"

#include "estimator.hpp"
#include "families.hpp"

namespace steadfit::bindings {

void bind_baselines(py::module_& module) {
  bind_kernel_options<NadarayaWatsonOptions>(module, "NadarayaWatsonOptions");
  bind_estimator<NadarayaWatson, NadarayaWatsonOptions>(module, "NadarayaWatson");

  const auto median = bind_kernel_options<MedianOfMeansOptions>(module, "MedianOfMeansOptions");
  def_option(median, "groups", &MedianOfMeansOptions::groups);
  def_option(median, "seed", &MedianOfMeansOptions::seed);
  bind_estimator<MedianOfMeans, MedianOfMeansOptions>(module, "MedianOfMeans");

  const auto trimmed = bind_kernel_options<TrimmedMeanOptions>(module, "TrimmedMeanOptions");
  def_option(trimmed, "trim", &TrimmedMeanOptions::trim);
  bind_estimator<TrimmedMean, TrimmedMeanOptions>(module, "TrimmedMean");
}

}  // namespace steadfit::bindings
