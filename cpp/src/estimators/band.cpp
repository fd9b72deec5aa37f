#include "steadfit/band.hpp"

#include "local/sign_test.hpp"
#include "runtime/checks.hpp"
#include "runtime/poison.hpp"

namespace steadfit {

Intervals worst_case_band(MatrixView X, VectorView y, MatrixView queries,
                          std::variant<int, double> max_poison,
                          const std::vector<double>& lipschitz, double level,
                          const Execution& execution) {
  detail::Workers workers(execution);
  const Samples samples{X, y};
  detail::check_samples(samples);
  if (queries.cols != X.cols) {
    detail::reject("queries must have the ", X.cols, " features of X, got ", queries.cols);
  }
  detail::check_finite("queries", {queries.data, queries.rows * queries.cols});
  if (lipschitz.empty())
    detail::reject("lipschitz must have one value or one per feature, got none");
  detail::check_level(level);

  const auto rows = static_cast<double>(X.rows);
  const double share =
      std::visit([=](auto given) { return detail::poison_share(given, rows); }, max_poison);
  // A share that stands for a whole number of rows must not lose one to rounding.
  const auto changed = static_cast<std::size_t>(share * rows + 1e-6);
  return detail::sign_test_band(samples, queries, changed,
                                detail::per_axis("lipschitz", lipschitz, X.cols), level, workers);
}

}  // namespace steadfit
