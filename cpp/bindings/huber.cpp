#include "steadfit/huber.hpp"

#include "estimator.hpp"
#include "families.hpp"

namespace steadfit::bindings {

void bind_huber(py::module_& module) {
  def_enum<Kernel>(module, "Kernel",
                   {{"trapezoid", Kernel::trapezoid},
                    {"uniform", Kernel::uniform},
                    {"epanechnikov", Kernel::epanechnikov},
                    {"tricube", Kernel::tricube}});
  py::class_<Bound>(module, "Bound").def(py::init<double, double>());
  const auto options = bind_kernel_options<HuberOptions>(module, "HuberOptions");
  def_option(options, "threshold", &HuberOptions::threshold);

  auto bound = bind_estimator<HuberKernelRegressor, HuberOptions>(module, "HuberKernelRegressor");
  def_accessor(bound, "threshold", &HuberKernelRegressor::threshold);
  bound.def("certify",
            [](const HuberKernelRegressor& self, const Array& X, std::size_t q, int n_threads) {
              return query(X, n_threads, [&](MatrixView rows, const Execution& execution) {
                return self.certify(rows, q, execution);
              });
            });
}

}  // namespace steadfit::bindings
