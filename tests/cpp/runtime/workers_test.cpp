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

TEST_CASE("two tasks run at once, as different workers") {
  Workers workers({2});
  if (workers.count() == 1) return;  // without OpenMP
  std::atomic<std::size_t> arrived{0}, numbers{0};
  const auto give_up = std::chrono::steady_clock::now() + std::chrono::minutes(1);
  workers.for_each(2, [&](std::size_t, std::size_t worker) {
    numbers += worker;
    ++arrived;
    while (arrived < 2 && std::chrono::steady_clock::now() < give_up) std::this_thread::yield();
  });
  CHECK(numbers == 1);
}

TEST_CASE("concurrent callers each get all their tasks done") {
  std::vector<std::vector<int>> visits(4, std::vector<int>(16));
  std::vector<std::thread> callers;
  callers.reserve(visits.size());
  for (std::vector<int>& own : visits) {
    callers.emplace_back([&own] {
      Workers workers({2});
      for (int loop = 0; loop < 500; ++loop) {
        workers.for_each(own.size(), [&](std::size_t task, std::size_t) { ++own[task]; });
      }
    });
  }
  for (std::thread& caller : callers) caller.join();
  for (const std::vector<int>& own : visits) CHECK(own == std::vector<int>(16, 500));
}

TEST_CASE("a call rounds to nearest, and gives the caller's mode back") {
  std::fesetround(FE_UPWARD);
  std::vector<int> modes(64);
  Workers({2}).for_each(64, [&](std::size_t i, std::size_t) { modes[i] = std::fegetround(); });
  const int afterwards = std::fegetround();
  std::fesetround(FE_TONEAREST);
  CHECK(modes == std::vector<int>(64, FE_TONEAREST));
  CHECK(afterwards == FE_UPWARD);
}
