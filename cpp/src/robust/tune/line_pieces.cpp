#include "robust/tune/line_pieces.hpp"

#include <algorithm>

namespace steadfit::detail {
namespace {

// A piece is a multiple of this many sites, and is fitted with the second number more on each side.
constexpr std::size_t kPieceSites = 8192, kOverlap = 128;

// No window within the overlap of a cut has a greater radius.
constexpr double kWidestAtCut = kOverlap / 8.0;

}  // namespace

Buffer<LineKnot> knots_by_pieces(const Series& series, Stretch stretch,
                                 const SmoothingOptions& options, double least_sites,
                                 double persistence, Workers& workers) {
  const auto knots_of = [&](Stretch sites) {
    return LineLadder(series, sites, options, least_sites, workers).knots(persistence, workers);
  };
  if (stretch.size() <= kRowBlock || least_sites > kWidestAtCut || options.unit_bandwidth ||
      options.one_span)
    return knots_of(stretch);

  std::vector<char> narrow(stretch.size() / kPieceSites - 1);
  const auto cut_at = [&](std::size_t k) { return stretch.begin + (k + 1) * kPieceSites; };
  workers.for_each(narrow.size(), [&](std::size_t k, std::size_t) {
    const Buffer<LineKnot> near = knots_of({cut_at(k) - kOverlap, cut_at(k) + kOverlap});
    narrow[k] = static_cast<char>(std::all_of(
        near.begin(), near.end(), [](const LineKnot& knot) { return knot.sites < kWidestAtCut; }));
  });
  std::vector<Stretch> pieces{stretch};
  for (std::size_t k = 0; k < narrow.size(); ++k) {
    if (narrow[k] == 0) continue;
    pieces.back().end = cut_at(k);
    pieces.push_back({cut_at(k), stretch.end});
  }
  if (pieces.size() == 1) return knots_of(stretch);

  // Each piece has room for a knot at every site, and the gaps are closed afterwards.
  Buffer<LineKnot> all(stretch.size());
  std::vector<LineKnot*> ends(pieces.size());
  const auto room_of = [&](std::size_t i) { return &all[pieces[i].begin - stretch.begin]; };
  for_stretches(
      pieces.size(), [&](std::size_t i) { return pieces[i]; }, workers,
      [&](std::size_t i) {
        const Stretch own = pieces[i];
        const Buffer<LineKnot> some = knots_of(
            {own.begin - (i > 0 ? kOverlap : 0), std::min(own.end + kOverlap, stretch.end)});
        ends[i] = std::copy_if(some.begin(), some.end(), room_of(i), [&](const LineKnot& knot) {
          return own.begin <= knot.place && knot.place < own.end;
        });
      });
  LineKnot* end = ends[0];
  for (std::size_t i = 1; i < pieces.size(); ++i)
    end = end == room_of(i) ? ends[i] : std::copy(room_of(i), ends[i], end);
  all.resize(static_cast<std::size_t>(end - all.data()));
  return all;
}

}  // namespace steadfit::detail
