// How the bindings reach a public estimator's model without widening the public API.
#pragma once

#include <memory>

#include "runtime/state.hpp"
#include "runtime/workers.hpp"

namespace steadfit::detail {

/// An estimator befriends Access and has a private `Model` type, a `model_` member of type
/// shared_ptr<const Model>, and a constructor from that pointer. Its .cpp file defines Model, with
/// `State save() const` and `Model(const State&, Workers&)`, and ends with STEADFIT_STORABLE.
struct Access {
  template <class Estimator>
  static State save(const Estimator& estimator);

  template <class Estimator>
  static Estimator load(const State& state, const Execution& execution = {});
};

}  // namespace steadfit::detail

/// Use inside namespace steadfit, where Estimator::Model is complete.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a type
#define STEADFIT_STORABLE(Estimator)                                               \
  template <>                                                                      \
  detail::State detail::Access::save(const Estimator& estimator) {                 \
    return estimator.model_->save();                                               \
  }                                                                                \
  template <>                                                                      \
  Estimator detail::Access::load(const State& state, const Execution& execution) { \
    Workers workers(execution);                                                    \
    return Estimator(std::make_shared<const Estimator::Model>(state, workers));    \
  }
// NOLINTEND(bugprone-macro-parentheses)
