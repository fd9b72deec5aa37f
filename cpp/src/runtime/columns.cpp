#include "runtime/columns.hpp"

#include <algorithm>
#include <cstdint>
#include <cstring>

namespace steadfit::detail {
namespace {

// A column of no more values is stored as it is.
constexpr std::size_t kShortColumn = 1024;

template <class To, class From>
To with_bits_of(From from) {
  static_assert(sizeof(To) == sizeof(From));
  To to{};
  std::memcpy(&to, &from, sizeof to);
  return to;
}

std::vector<double> from_singles(const State& state, const std::string& name) {
  const std::vector<double>& packed = state.array(name);
  const double room = 2 * (static_cast<double>(packed.size()) - 1);
  if (room <= 0 || (packed[0] != room && packed[0] != room - 1))
    State::damaged(name, "has the wrong length");
  std::vector<double> values(static_cast<std::size_t>(packed[0]));
  for (std::size_t i = 0; i < values.size(); ++i) {
    const auto pair = with_bits_of<std::uint64_t>(packed[1 + i / 2]);
    values[i] = with_bits_of<float>(static_cast<std::uint32_t>(pair >> (i % 2 * 32)));
    if (!std::isfinite(values[i])) State::damaged(name, "holds ", values[i]);
  }
  return values;
}

std::vector<double> from_runs(const State& state, const std::string& name, std::size_t size) {
  const std::vector<double>& runs = state.array(name);
  std::vector<double> values;
  for (std::size_t i = 1; i < runs.size(); i += 2) {
    if (runs[i] < 1 || runs[i] > static_cast<double>(size - values.size()))
      State::damaged(name, "holds a run of ", runs[i]);
    values.insert(values.end(), static_cast<std::size_t>(runs[i]), runs[i - 1]);
  }
  if (values.size() != size) State::damaged(name, "has ", values.size(), " values, not ", size);
  return values;
}

}  // namespace

// A finite float in the high half makes a finite double.
void store_singles(State& state, const std::string& name, VectorView values) {
  const double *begin = values.data, *end = begin + values.size;
  const auto is_single = [](double value) {
    return std::abs(value) < 1e38 && to_single(value) == value;
  };
  if (values.size <= kShortColumn || !std::all_of(begin, end, is_single)) {
    state.arrays[name].assign(begin, end);
    return;
  }
  const auto bits = [&](std::size_t i) -> std::uint64_t {
    return i < values.size ? with_bits_of<std::uint32_t>(static_cast<float>(values[i])) : 0;
  };
  std::vector<double>& packed =
      state.arrays[name + "_singles"] = {static_cast<double>(values.size)};
  packed.reserve(values.size / 2 + 2);
  for (std::size_t i = 0; i < values.size; i += 2)
    packed.push_back(with_bits_of<double>(bits(i) | bits(i + 1) << 32U));
}

void store_runs(State& state, const std::string& name, VectorView values) {
  std::vector<double> runs;
  for (std::size_t i = 0; i < values.size; ++i) {
    if (i == 0 || values[i] != values[i - 1]) runs.insert(runs.end(), {values[i], 0});
    ++runs.back();
  }
  if (values.size <= kShortColumn || 2 * runs.size() > values.size)
    return store_singles(state, name, values);
  state.arrays[name + "_runs"] = std::move(runs);
}

std::vector<double> load_column(const State& state, const std::string& name,
                                std::size_t size_of_runs) {
  if (state.arrays.count(name + "_singles") != 0) return from_singles(state, name + "_singles");
  if (state.arrays.count(name + "_runs") != 0)
    return from_runs(state, name + "_runs", size_of_runs);
  return state.array(name);
}

std::vector<double> load_sizes(const State& state, const std::string& name, std::size_t size) {
  std::vector<double> values = load_column(state, name, size);
  if (values.size() != size) State::damaged(name, "has ", values.size(), " values, not ", size);
  for (const double value : values) {
    if (!(value > 0 && value < 1e150)) State::damaged(name, "holds ", value);
  }
  return values;
}

}  // namespace steadfit::detail
