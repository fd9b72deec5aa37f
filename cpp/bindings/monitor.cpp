#include "steadfit/monitor.hpp"

#include "estimator.hpp"
#include "families.hpp"

namespace steadfit::bindings {

// The caller keeps other threads away from a monitor.
void bind_monitor(py::module_& module) {
  py::class_<Monitor> bound(module, "Monitor");
  bound.def(py::init([](std::size_t history, const RobustOptions& given) {
    return Monitor({history, given.valid, given.tolerance, given.bound, given.period,
                    given.max_patch, given.max_patch_length, given.clock_changes});
  }));
  bound.def("update", [](Monitor& self, const Array& x, const Array& y, int n_threads) {
    Verdicts found = call_released(n_threads, [&](const Execution& execution) {
      return self.update(vector_view(x), vector_view(y), execution);
    });
    return py::make_tuple(flags_array(found.outliers), to_python(std::move(found.scores)),
                          to_python(std::move(found.repaired)));
  });
  add_storage(
      bound, [](py::handle self) { return detail::Access::save(self.cast<const Monitor&>()); },
      [](const detail::State& state, int n_threads) {
        return py::cast(detail::Access::load<Monitor>(state, {n_threads}));
      });
}

}  // namespace steadfit::bindings
