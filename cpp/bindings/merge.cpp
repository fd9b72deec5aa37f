#include "estimator.hpp"
#include "families.hpp"
#include "robust/merge/merged_fit.hpp"

namespace steadfit::bindings {
namespace {

// Runs work(workers) without the GIL.
template <class Work>
auto with_workers(int n_threads, const Work& work) {
  return call_released(n_threads, [&](const Execution& execution) {
    detail::Workers workers(execution);
    return work(workers);
  });
}

}  // namespace

void bind_merge(py::module_& module) {
  using detail::MergedFit;
  using detail::Workers;
  py::class_<MergedFit>(module, "MergedFit")
      .def(
          py::init([](const Array& X, const Array& y, const std::optional<Array>& weights,
                      const std::vector<double>& low, const std::vector<double>& high,
                      double weight, bool incomplete, const RobustOptions& options, int n_threads) {
            const Samples sample{matrix_view(X), vector_view(y), vector_view(weights)};
            return with_workers(n_threads, [&](Workers& workers) {
              return MergedFit(sample, {{low, high}, weight, incomplete}, options, workers);
            });
          }))
      .def("plan", [](const MergedFit& self) { return to_python(self.plan()); })
      .def("advance",
           [](MergedFit& self, const Array& sums, int n_threads) {
             const VectorView all = vector_view(sums);
             return with_workers(n_threads, [&](Workers& workers) {
               return self.advance({all.data, all.data + all.size}, workers);
             });
           })
      .def("model", [](const MergedFit& self, int n_threads) {
        return with_workers(n_threads, [&](Workers& workers) { return self.model(workers); });
      });

  module.def("sum_partition", [](const NamedArrays& plan, const Array& X, const Array& y,
                                 const std::optional<Array>& weights) {
    const detail::State state = to_state(plan);
    const Samples samples{matrix_view(X), vector_view(y), vector_view(weights)};
    return to_python(with_workers(1, [&](Workers& workers) {
      if (state.arrays.count("rules") != 0)
        return detail::sum_table_partition(state, samples, workers);
      return detail::sum_partition(detail::CellRules::load(state),
                                   detail::Predictor(state, workers), samples, workers);
    }));
  });
  module.def("check_robust_options", [](const RobustOptions& options, std::size_t features) {
    detail::checked_robust_options(options, features);
  });
}

}  // namespace steadfit::bindings
