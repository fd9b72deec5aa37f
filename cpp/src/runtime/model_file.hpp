// The file that `save` writes and `load` reads, in C++ and in Python. See docs/storage.md.
#pragma once

#include <cstddef>
#include <functional>
#include <iosfwd>
#include <string>
#include <vector>

#include "runtime/state.hpp"
#include "runtime/workers.hpp"
#include "steadfit/storable.hpp"

namespace steadfit::detail {

/// What a file says about its model, beyond what queries need.
struct Description {
  std::vector<Feature> features;
  /// The Python estimator's parameters, or empty. C++ only passes them on.
  std::string python;
};

struct ModelFile {
  std::string estimator;
  Description description;
  State state;
};

/// Takes all the bytes, or throws.
using ByteSink = std::function<void(const char* bytes, std::size_t size)>;
/// Gives as many bytes as were asked for, or fewer at the end. Returns how many.
using ByteSource = std::function<std::size_t(char* bytes, std::size_t size)>;

void write_model(const ModelFile& file, const ByteSink& sink, Workers& workers);
void write_model(const ModelFile& file, std::ostream& out, Workers& workers);

/// Throws std::invalid_argument unless the bytes are a whole, undamaged file. Memory grows with the
/// bytes that have arrived, never with a size that they claim. The model checks the state.
ModelFile read_model(const ByteSource& source, Workers& workers);
/// The same, for a file that must hold this estimator.
ModelFile read_model(std::istream& in, const char* estimator, Workers& workers);

}  // namespace steadfit::detail
