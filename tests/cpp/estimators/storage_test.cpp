#include <catch2/catch.hpp>
#include <cmath>
#include <iterator>
#include <random>
#include <sstream>
#include <string>
#include <type_traits>

#include "runtime/crc32.hpp"
#include "runtime/model_file.hpp"
#include "steadfit/steadfit.hpp"

using namespace steadfit;
using Catch::Contains;

namespace {

struct Rows {
  explicit Rows(std::size_t features) : axes(features) {
    std::mt19937 random(1);
    std::uniform_real_distribution<double> uniform;
    for (std::size_t i = 0; i < 40; ++i) {
      for (std::size_t k = 0; k < axes; ++k) X.push_back(uniform(random));
      y.push_back(i % 10 == 0 ? 9 : std::sin(5 * X.back()) + 0.1 * uniform(random));
      weights.push_back(static_cast<double>(1 + i % 2));
    }
  }

  MatrixView points() const { return {X.data(), y.size(), axes}; }
  MatrixView queries() const { return {X.data(), 3, axes}; }
  Samples samples() const { return {points(), y, weights}; }

  std::size_t axes;
  std::vector<double> X, y, weights;
};

template <class Estimator>
std::string bytes_of(const Estimator& model) {
  std::ostringstream out;
  model.save(out);
  return out.str();
}

template <class Estimator>
Estimator from_bytes(const std::string& bytes) {
  std::istringstream in(bytes);
  return Estimator::load(in);
}

detail::ModelFile opened(const std::string& bytes) {
  std::istringstream in(bytes);
  detail::Workers workers;
  const auto source = [&](char* to, std::size_t size) {
    return static_cast<std::size_t>(in.readsome(to, static_cast<std::streamsize>(size)));
  };
  return detail::read_model(source, workers);
}

std::string sealed(const detail::ModelFile& file) {
  std::ostringstream out;
  detail::Workers workers;
  detail::write_model(file, out, workers);
  return out.str();
}

// Changes, drops, adds or moves a few bytes, or cuts the file short.
std::string with_damaged_bytes(std::string bytes, std::mt19937& random) {
  const std::size_t at = random() % (random() % 2 == 0 ? bytes.size() : 300);
  const std::size_t size = 1 + random() % 8;
  const auto kind = random() % 5;
  if (kind == 0) bytes[at] = static_cast<char>(static_cast<unsigned>(bytes[at]) ^ 1U << size % 8);
  if (kind == 1) bytes.replace(at, size, size, static_cast<char>(random()));
  if (kind == 2) bytes.erase(at, size);
  if (kind == 3) bytes.insert(at, bytes.substr(random() % bytes.size(), size));
  if (kind == 4) bytes.resize(at);
  return bytes;
}

void damage_an_array(detail::State& state, std::mt19937& random) {
  const double awkward[] = {NAN, HUGE_VAL, -1,     0,      0.5,  1,       2,
                            3,   1e-320,   1e-300, 0x1p31, 1e18, 1.7e308, -1.7e308};
  const auto entry =
      std::next(state.arrays.begin(), static_cast<std::ptrdiff_t>(random() % state.arrays.size()));
  std::vector<double>& values = entry->second;
  const double value = awkward[random() % std::size(awkward)];
  const auto kind = random() % 8;
  if (kind == 0) {
    state.arrays.erase(entry);
  } else if (kind == 1 || values.empty()) {
    values.resize(random() % (2 * values.size() + 3), value);
  } else if (kind == 2) {
    values.assign(values.size(), value);
  } else {
    values[random() % values.size()] = kind == 3 ? values[random() % values.size()] : value;
  }
}

// Whether the model loaded and answered. Any failure but a refusal escapes.
template <class Estimator>
bool answers(const std::string& bytes, const Rows& rows) {
  try {
    const auto model = from_bytes<Estimator>(bytes);
    if constexpr (std::is_same_v<Estimator, RobustRegressor>) {
      model.predict_interval(rows.queries(), 0.9, IntervalKind::label);
      model.gradient(rows.queries());
      model.judge(rows.queries(), {rows.y.data(), 3});
    }
    if constexpr (std::is_same_v<Estimator, HuberKernelRegressor>) model.certify(rows.queries(), 1);
    return model.predict(rows.queries()).size() == 3;
  } catch (const std::invalid_argument&) {
    return false;
  }
}

template <class Estimator>
void check_storage(const Estimator& model, const Rows& rows) {
  const std::string bytes = bytes_of(model);
  const auto loaded = from_bytes<Estimator>(bytes);
  CHECK(loaded.predict(rows.points()) == model.predict(rows.points()));
  CHECK(bytes_of(loaded) == bytes);
  CHECK(loaded.features().size() == rows.axes);

  std::mt19937 random(static_cast<unsigned>(rows.axes));
  const detail::ModelFile file = opened(bytes);
  int unnoticed = 0, harmless = 0;
  constexpr int kTrials = 150;
  for (int trial = 0; trial < kTrials; ++trial) {
    const std::string damaged = with_damaged_bytes(bytes, random);
    unnoticed += damaged.rfind(bytes, 0) != 0 && answers<Estimator>(damaged, rows) ? 1 : 0;

    // Behind matching checksums, only the model's own checks stand between damage and a crash.
    detail::ModelFile forged = file;
    for (int change = 0; change <= trial % 2; ++change) damage_an_array(forged.state, random);
    harmless += answers<Estimator>(sealed(forged), rows) ? 1 : 0;
  }
  CHECK(unnoticed == 0);
  CHECK((harmless > 0 && harmless < kTrials));
}

}  // namespace

TEST_CASE("a saved model loads with the same bits, and a damaged one is refused or harmless") {
  const Rows rows(GENERATE(1U, 2U, 5U));
  CAPTURE(rows.axes);
  RobustOptions limited;
  limited.lipschitz = {2.0};
  limited.bound = {-0.5, 2};
  limited.extrapolate = Extrapolate::linear;
  LipschitzOptions coarse;
  if (rows.axes <= 2) coarse.grid = {8};
  check_storage(RobustRegressor(rows.samples()), rows);
  check_storage(RobustRegressor(rows.samples(), limited), rows);
  check_storage(HuberKernelRegressor(rows.samples()), rows);
  check_storage(LipschitzRegressor(rows.samples(), coarse), rows);
  check_storage(NadarayaWatson(rows.samples()), rows);
  check_storage(MedianOfMeans(rows.samples()), rows);
  check_storage(TrimmedMean(rows.samples()), rows);
}

TEST_CASE("models follow one another in a stream") {
  const Rows rows(1);
  const NadarayaWatson first(rows.samples(), {{0.1}});
  const TrimmedMean second(rows.samples(), {{0.2}});
  std::istringstream in(bytes_of(first) + bytes_of(second) + "!");
  CHECK(NadarayaWatson::load(in).bandwidth() == first.bandwidth());
  CHECK(TrimmedMean::load(in).bandwidth() == second.bandwidth());
  CHECK(in.get() == '!');
}

TEST_CASE("a refused file or stream names the cause") {
  const NadarayaWatson model(Rows(1).samples(), {{0.1}});
  const std::string bytes = bytes_of(model);
  const auto load = &from_bytes<NadarayaWatson>;
  CHECK_THROWS_WITH(load("x,y\n1,2\n3,4\n"), Contains("not a saved steadfit model"));
  CHECK_THROWS_WITH(load(bytes.substr(0, 500)), Contains("truncated") && Contains("500 bytes"));
  CHECK_THROWS_WITH(load(std::string(bytes).replace(8, 1, 1, 'c')), Contains("version 99"));
  CHECK_THROWS_WITH(load(std::string(bytes).replace(500, 1, 1, '?')), Contains("checksum"));
  CHECK_THROWS_WITH(from_bytes<TrimmedMean>(bytes), Contains("NadarayaWatson, not a TrimmedMean"));

  std::stringstream failed(bytes);
  failed.setstate(std::ios::failbit);
  CHECK_THROWS_WITH(NadarayaWatson::load(failed), Contains("stream has failed"));
  CHECK_THROWS_AS(model.save(failed), std::ios_base::failure);
}

TEST_CASE("the checksum is zlib's, however the bytes are split") {
  const std::string digits = "123456789";
  CHECK(detail::crc32(digits.data(), 9) == 0xCBF43926);
  CHECK(detail::crc32(digits.data() + 4, 5, detail::crc32(digits.data(), 4)) == 0xCBF43926);
}
