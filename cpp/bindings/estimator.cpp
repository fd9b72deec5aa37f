#include "estimator.hpp"

namespace steadfit::bindings {

void add_property(py::handle bound, const char* name, const Getter& get, const Setter& set) {
  const py::object setter = set ? py::object(py::cpp_function(set)) : py::object(py::none());
  bound.attr(name) =
      py::module_::import("builtins").attr("property")(py::cpp_function(get), setter);
}

void add_query(py::handle bound, const char* name, const Query& ask) {
  bound.attr(name) = py::cpp_function(ask, py::name(name), py::is_method(bound));
}

void add_storage(py::handle bound, Saver save, Loader load) {
  bound.attr("save") = py::cpp_function([save](py::handle self) { return to_python(save(self)); },
                                        py::name("save"), py::is_method(bound));
  bound.attr("load") = py::staticmethod(
      py::cpp_function([load](const NamedArrays& arrays, int format, int n_threads) {
        detail::State state = to_state(arrays);
        state.format = format;
        return load(state, n_threads);
      }));
}

}  // namespace steadfit::bindings
