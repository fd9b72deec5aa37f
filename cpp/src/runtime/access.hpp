// How an estimator's model is stored and restored, without widening the public API.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "runtime/model_file.hpp"
#include "runtime/state.hpp"
#include "runtime/workers.hpp"
#include "steadfit/storable.hpp"

namespace steadfit::detail {

/// An estimator derives from Storable, befriends Access and has a private `Model` type, a `model_`
/// member of type shared_ptr<const Model>, and a constructor from that pointer. Its .cpp file
/// defines Model, with `State save() const` and `Model(const State&, Workers&)`, and ends with
/// STEADFIT_STORABLE. The state has a "bandwidth" per feature.
struct Access {
  template <class Estimator>
  static State save(const Estimator& estimator);

  template <class Estimator>
  static Estimator load(const State& state, const Execution& execution = {});

  /// As in files, and in Python.
  template <class Estimator>
  static const char* name();

  template <class Estimator>
  static const auto& model(const Estimator& estimator) {
    return *estimator.model_;
  }

  /// From the arguments of a constructor of Model, where that is complete.
  template <class Estimator, class... Parts>
  static Estimator assemble(Parts&&... parts) {
    return Estimator(
        std::make_shared<const typename Estimator::Model>(std::forward<Parts>(parts)...));
  }
};

template <class Estimator>
void Storable<Estimator>::save(std::ostream& out, const Execution& execution) const {
  Workers workers(execution);
  write_model(
      {Access::name<Estimator>(), description_ ? *description_ : Description{features(), {}},
       Access::save(static_cast<const Estimator&>(*this))},
      out, workers);
}

template <class Estimator>
Estimator Storable<Estimator>::load(std::istream& in, const Execution& execution) {
  Workers workers(execution);
  ModelFile file = read_model(in, Access::name<Estimator>(), workers);
  auto estimator = Access::load<Estimator>(file.state, execution);
  estimator.description_ = std::make_shared<const Description>(std::move(file.description));
  return estimator;
}

template <class Estimator>
std::vector<Feature> Storable<Estimator>::features() const {
  if (description_) return description_->features;
  return std::vector<Feature>(static_cast<const Estimator&>(*this).bandwidth().size());
}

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
  }                                                                                \
  template <>                                                                      \
  const char* detail::Access::name<Estimator>() {                                  \
    return #Estimator;                                                             \
  }                                                                                \
  template class detail::Storable<Estimator>;
// NOLINTEND(bugprone-macro-parentheses)
