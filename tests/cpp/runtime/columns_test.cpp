#include "runtime/columns.hpp"

#include <catch2/catch.hpp>
#include <vector>

using namespace steadfit::detail;

TEST_CASE("a column comes back whole, in the least room that its values allow") {
  for (const std::size_t size : {std::size_t{5}, kLongColumn + 1, kLongColumn + 2}) {
    for (const std::size_t run : {1U, 3U, 100U}) {
      for (const bool rounded : {false, true}) {
        std::vector<double> values(size);
        for (std::size_t i = 0; i < size; ++i) {
          const double value = std::sin(static_cast<double>(i - i % run)) * 1e-30;
          values[i] = rounded ? to_single(value) : value;
        }
        State state;
        store_runs(state, "column", values);
        CAPTURE(size, run, rounded);
        CHECK((load_column(state, "column", size) == values));
        const std::size_t room = size == 5    ? 5
                                 : run == 100 ? size / 40
                                 : rounded    ? size / 2 + 2
                                              : size;
        CHECK(state.arrays.begin()->second.size() <= room);
      }
    }
  }
}

TEST_CASE("packed columns keep the layout that stored models have") {
  // The floats 1.5 and -2 are 3FC00000 and C0000000, and 0.25 is 3E800000.
  const State state{{{"a_singles", {3, -0x1.000003FC00000p+1, 0x0.000003E800000p-1022}},
                     {"b_runs", {0.1, 2, -7, 1}}}};
  CHECK(load_column(state, "a") == std::vector<double>{1.5, -2, 0.25});
  CHECK(load_column(state, "b", 3) == std::vector<double>{0.1, 0.1, -7});
}

TEST_CASE("a damaged column is refused before it takes any memory") {
  using Values = std::vector<double>;
  const double nan_in_low_half = 0x1.000007FC00000p+0;
  for (const Values& singles : {Values{}, Values{0}, Values{1e18, 1}, Values{1, nan_in_low_half}})
    CHECK_THROWS_AS(load_column({{{"a_singles", singles}}}, "a"), std::invalid_argument);
  for (const Values& runs : {Values{}, Values{1, 1e18}, Values{1, -1, 1, 4}, Values{1, 2, 1}})
    CHECK_THROWS_AS(load_column({{{"a_runs", runs}}}, "a", 3), std::invalid_argument);
}
