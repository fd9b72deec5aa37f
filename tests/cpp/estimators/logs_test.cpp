#include <catch2/catch.hpp>
#include <cmath>
#include <sstream>

#include "robust/data.hpp"
#include "runtime/access.hpp"
#include "steadfit/monitor.hpp"
#include "steadfit/series.hpp"

using namespace steadfit;

namespace {

struct Log {
  std::vector<double> x, y;

  explicit Log(std::size_t rows) : x(rows), y(stages::shifted(stages::wave(rows), {900, 960}, 5)) {
    std::iota(x.begin(), x.end(), 0.0);
    y[300] += 4, y[500] = -999;
  }
};

}  // namespace

TEST_CASE("faults lists the events that repair mends") {
  const Log log(1500);
  RobustOptions options;
  options.valid.low = -10;
  options.tolerance = 1;
  const SeriesTable table{{log.x.data(), 1500, 1}, {log.y.data(), 1500, 1}};
  const std::vector<Fault> found = faults(table, options);
  REQUIRE(found.size() == 3);
  CHECK((found[0].kind == FaultKind::spike && found[0].first == 300));
  CHECK((found[1].kind == FaultKind::invalid && found[1].last == 500));
  CHECK((found[2].kind == FaultKind::offset && found[2].rows == 60));
  CHECK(found[2].size == Approx(5).margin(0.2));
  const std::vector<bool> flags = repair(table, options).outliers;
  CHECK(std::count(flags.begin(), flags.end(), true) == 62);
}

TEST_CASE("a monitor goes on after a restart as if there had been none") {
  const Log log(1500);
  const std::size_t cut = GENERATE(0U, 20U, 930U);
  const Verdicts whole = Monitor().update(log.x, log.y);
  CHECK(std::count(whole.outliers.begin(), whole.outliers.end(), true) == 62);
  Monitor first;
  first.update({log.x.data(), cut}, {log.y.data(), cut});
  std::stringstream file;
  first.save(file);
  const Verdicts rest =
      Monitor::load(file).update({&log.x[cut], 1500 - cut}, {&log.y[cut], 1500 - cut});
  CHECK(std::equal(rest.repaired.rbegin(), rest.repaired.rend(), whole.repaired.rbegin()));
}

TEST_CASE("an interrupted update changes nothing") {
  const Log log(2000000);
  Monitor monitor;
  const detail::State before = detail::Access::save(monitor);
  CHECK_THROWS_AS(monitor.update(log.x, log.y, {1, [] { return true; }}), Interrupted);
  CHECK(detail::Access::save(monitor).arrays == before.arrays);
}

TEST_CASE("a damaged monitor is refused, or goes on") {
  const Log log(1000);
  Monitor monitor({64});
  monitor.update({log.x.data(), 930}, {log.y.data(), 930});
  const detail::State state = detail::Access::save(monitor);
  for (const auto& [name, values] : state.arrays) {
    for (std::size_t i = 0; i < std::min<std::size_t>(values.size(), 16); ++i) {
      for (const double wrong : {-1e300, 0.0, 1e300}) {
        detail::State damaged = state;
        damaged.arrays[name][i] = wrong;
        try {
          auto loaded = detail::Access::load<Monitor>(damaged);
          const Verdicts found = loaded.update({&log.x[930], 70}, {&log.y[930], 70});
          CHECK(found.scores.size() == 70);
        } catch (const std::invalid_argument&) {
          continue;
        }
      }
    }
  }
}
