// The Smoother of one feature that has seasons: it smooths what they leave, and puts them back.
#pragma once

#include <optional>
#include <vector>

#include "robust/data/layout.hpp"
#include "robust/guard/corridor.hpp"
#include "robust/model/seasonal_curve.hpp"
#include "robust/screen/score.hpp"
#include "robust/season/find_seasons.hpp"
#include "robust/smooth/line_smoother.hpp"
#include "steadfit/robust.hpp"

namespace steadfit::detail {

/// The seasons of a line.
class LineSeasons {
 public:
  /// The rows that the guard cut, and those of `stuck`, have no say.
  LineSeasons(const Line& line, const RobustOptions& given, SeasonOptions options,
              const std::vector<Trimmed>& cut, const std::vector<Patch>& stuck, Workers& workers);

  /// A patch bends the seasons a little, so this fits them again without the banned rows. One that
  /// the patch had made goes.
  void refit(const Buffer<Verdict>& verdicts);

  const Seasons& seasons() const { return found_.seasons; }
  /// With the labels less the seasons.
  Line rest() const {
    return {line_.rows, line_.first, seasons().empty() ? line_.y : found_.rest.data()};
  }
  /// As in NoiseOptions.
  std::vector<Profile> phases() const;

 private:
  Timeline timeline(const Buffer<double>& weights) const;
  void adopt(FoundSeasons found);

  Line line_;
  bool given_;
  SeasonOptions options_;
  Workers& workers_;
  FoundSeasons found_;
  Clock clock_;
  Buffer<double> times_;  ///< each row's by that clock; empty if that is x
};

class SeasonalSmoother : public LineSmoother {
 public:
  /// With a layout, the curve shows only the seasons that the user's smoothing would keep.
  struct AsPlain {
    const Layout* layout;
    std::optional<double> threshold;  ///< as in NoiseOptions
  };

  SeasonalSmoother(const LineSeasons& seasons, Series trusted, const SeriesPlan& plan,
                   double guarded_share, AsPlain plain, Workers& workers);

  FittedShape finish(RowStates states, const NoiseEstimate& noise,
                     const SlopeRule& slopes) override;

 private:
  FittedShape fit_plain(const Seasons& removed, const Patch& distrusted) const;
  Curve plain_curve(const Decomposition& sum, const Patch& distrusted, FittedShape& out) const;

  const Seasons& seasons_;
  AsPlain plain_;
};

}  // namespace steadfit::detail
