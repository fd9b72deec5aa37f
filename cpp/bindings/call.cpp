#include "call.hpp"

#include <pybind11/pybind11.h>
#include <chrono>
#include <exception>
#include <thread>

namespace steadfit::bindings {
namespace {

// Before 3.14, Python ends a daemon thread that asks for the GIL during shutdown by unwinding its
// stack, which aborts the process in C++ frames. Park such a thread instead, as 3.14 does.
void take_gil(PyThreadState* thread) {
  struct Parking {
    bool unwinding = true;
    ~Parking() {
      if (!unwinding) return;
      while (true) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } parking;
  PyEval_RestoreThread(thread);
  parking.unwinding = false;
}

}  // namespace

void run_released(int n_threads, const std::function<void(const Execution&)>& work) {
  bool handler_raised = false;
  std::exception_ptr failure;
  PyThreadState* const thread = PyEval_SaveThread();
  const auto interrupted = [&] {
    take_gil(thread);
    handler_raised = handler_raised || PyErr_CheckSignals() != 0;
    PyEval_SaveThread();
    return handler_raised;
  };
  try {
    work({n_threads, interrupted});
  } catch (...) {
    failure = std::current_exception();
  }
  take_gil(thread);
  if (handler_raised) throw pybind11::error_already_set();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace steadfit::bindings
