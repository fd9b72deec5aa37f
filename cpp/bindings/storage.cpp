#include <string_view>
#include <tuple>

#include "arrays.hpp"
#include "families.hpp"
#include "runtime/model_file.hpp"

// These hold the GIL, which the file's own methods release.
namespace steadfit::bindings {
namespace {

// The name, kind, origin and levels. Texts travel as bytes, since a file's may not be UTF-8.
using FeatureFields = std::tuple<std::optional<py::bytes>, int, double, std::vector<py::bytes>>;

void answer_signals() {
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

void write_model_file(const py::function& write, const std::string& estimator,
                      const std::vector<FeatureFields>& features, const py::bytes& python,
                      const NamedArrays& arrays) {
  detail::ModelFile file{estimator, {{}, python}, to_state(arrays)};
  for (const auto& [name, kind, origin, levels] : features) {
    file.description.features.push_back(
        {name, static_cast<FeatureKind>(kind), origin, {levels.begin(), levels.end()}});
  }
  const auto sink = [&](const char* bytes, std::size_t size) {
    answer_signals();
    write(py::bytes(bytes, size));
  };
  detail::Workers workers({1});
  detail::write_model(file, sink, workers);
}

py::tuple read_model_file(const py::function& read) {
  const auto source = [&](char* bytes, std::size_t size) {
    answer_signals();
    const py::bytes got = read(size);
    return std::string_view(got).copy(bytes, size);
  };
  detail::Workers workers({1});
  detail::ModelFile file = detail::read_model(source, workers);
  py::list features;
  for (const Feature& feature : file.description.features) {
    features.append(FeatureFields{feature.name,
                                  static_cast<int>(feature.kind),
                                  feature.origin,
                                  {feature.levels.begin(), feature.levels.end()}});
  }
  const int format = file.state.format;
  return py::make_tuple(file.estimator, features, py::bytes(file.description.python),
                        to_python(std::move(file.state)), format);
}

}  // namespace

void bind_storage(py::module_& module) {
  module.def("write_model", &write_model_file);
  module.def("read_model", &read_model_file);
}

}  // namespace steadfit::bindings
