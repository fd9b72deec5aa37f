#include "runtime/workers.hpp"

#include <catch2/catch.hpp>

using steadfit::detail::Workers;

TEST_CASE("every item is visited once, also from a nested loop") {
  Workers workers({2});
  std::vector<int> visits(1001);
  workers.for_blocks(visits.size(), 64, [&](std::size_t begin, std::size_t end, std::size_t) {
    workers.for_each(end - begin, [&](std::size_t i, std::size_t) { ++visits[begin + i]; });
  });
  CHECK(visits == std::vector<int>(1001, 1));
}

TEST_CASE("a worker's exception reaches the caller and leaves the workers usable") {
  Workers workers({2});
  const auto fail = [](std::size_t task, std::size_t) {
    if (task == 7) throw std::domain_error("seven");
  };
  CHECK_THROWS_AS(workers.for_each(100, fail), std::domain_error);
  CHECK_NOTHROW(workers.for_each(7, fail));
}

TEST_CASE("an interrupt stops tasks that would never end") {
  Workers workers({2, [] { return true; }});
  const auto endless = [&](std::size_t, std::size_t) {
    while (true) workers.checkpoint();
  };
  CHECK_THROWS_AS(workers.for_each(2, endless), steadfit::Interrupted);
}
