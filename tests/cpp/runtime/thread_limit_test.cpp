#include "runtime/thread_limit.hpp"

#include <catch2/catch.hpp>
#include <filesystem>
#include <fstream>
#include <locale>
#include <map>
#include <random>

namespace {

// The quota on a machine that has just these files, or 0 for none.
int quota_with(const std::string& groups, std::map<std::string, std::string> files) {
  namespace fs = std::filesystem;
  const fs::path root =
      fs::temp_directory_path() / ("steadfit-" + std::to_string(std::random_device()()));
  files["../../../proc/self/cgroup"] = groups;
  for (const auto& [name, text] : files) {
    const fs::path path = (root / "sys/fs/cgroup" / name).lexically_normal();
    fs::create_directories(path.parent_path());
    std::ofstream(path) << text << '\n';
  }
  const int quota = steadfit::detail::cpu_quota(root.string()).value_or(0);
  fs::remove_all(root);
  return quota;
}

}  // namespace

TEST_CASE("the CPU quota is the least on the way to the root, rounded up") {
  CHECK(quota_with("0::/", {{"cpu.max", "150000 100000"}}) == 2);
  CHECK(quota_with("0::/", {{"cpu.max", "1000 100000"}}) == 1);
  CHECK(quota_with("0::/a/b", {{"a/cpu.max", "300 100"}, {"a/b/cpu.max", "max 100"}}) == 3);
  CHECK(quota_with("0::/a/b", {{"a/cpu.max", "300 100"}, {"a/b/cpu.max", "200 100"}}) == 2);
  CHECK(quota_with("3:cpuset:/\n2:cpu,cpuacct:/docker/unseen\n0::/",
                   {{"cpu/cpu.cfs_quota_us", "400"}, {"cpu/cpu.cfs_period_us", "100"}}) == 4);
}

TEST_CASE("the CPU quota is read alike where the program's locale groups digits by spaces") {
  struct Spaced : std::numpunct<char> {
    char do_thousands_sep() const override { return ' '; }
    std::string do_grouping() const override { return "\3"; }
  };
  const std::locale before = std::locale::global(std::locale(std::locale::classic(), new Spaced));
  const int quota = quota_with("0::/", {{"cpu.max", "150000 100000"}});
  std::locale::global(before);
  CHECK(quota == 2);
}

TEST_CASE("an absent, unlimited or unreadable CPU quota is none") {
  CHECK(quota_with("", {}) == 0);
  CHECK(quota_with("0::/", {{"cpu.max", "max 100000"}}) == 0);
  CHECK(quota_with("0::/", {{"cpu.max", "5 0"}}) == 0);
  CHECK(quota_with("nonsense\n0::", {{"cpu.max", ""}}) == 0);
  CHECK(quota_with("1:cpu:/", {{"cpu/cpu.cfs_quota_us", "-1"}, {"cpu/cpu.cfs_period_us", "9"}}) ==
        0);
}
