// Each function adds one public header's classes to the module.
#pragma once

#include <pybind11/pybind11.h>

namespace steadfit::bindings {

/// Comes first: it binds the kernel and the bound, which the estimators use.
void bind_huber(pybind11::module_& module);
void bind_storage(pybind11::module_& module);
void bind_baselines(pybind11::module_& module);
void bind_lipschitz(pybind11::module_& module);
void bind_robust(pybind11::module_& module);
void bind_monitor(pybind11::module_& module);
/// The steps of a fit whose rows are in partitions.
void bind_merge(pybind11::module_& module);

}  // namespace steadfit::bindings
