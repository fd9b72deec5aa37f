#include "families.hpp"
#include "lipschitz/graph.hpp"
#include "runtime/checks.hpp"

PYBIND11_MODULE(_core, module) {
  module.doc() = "steadfit's C++ core. Private: use the steadfit package.";
  module.attr("VERSION") = STEADFIT_VERSION;
  module.attr("MAX_ROWS") = steadfit::detail::kMaxRows;
  module.attr("MAX_FEATURES") = steadfit::detail::kMaxFeatures;
  module.attr("MAX_NODES") = steadfit::detail::kMaxNodes;
  steadfit::bindings::bind_huber(module);
  steadfit::bindings::bind_storage(module);
  steadfit::bindings::bind_baselines(module);
  steadfit::bindings::bind_lipschitz(module);
  steadfit::bindings::bind_robust(module);
  steadfit::bindings::bind_monitor(module);
  steadfit::bindings::bind_merge(module);
}
