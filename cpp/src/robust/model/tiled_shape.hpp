// The fitted function of several features: a surface, perhaps under limits on its slopes.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "lipschitz/correction.hpp"
#include "robust/model/surface.hpp"

namespace steadfit::detail {

/// Models of format 1 have this shape for one feature too.
class TiledShape : public LocalShape {
 public:
  /// `limited` is what limit_surface() gave for this limit. A monotone shape judges rows by the
  /// surface itself.
  TiledShape(std::shared_ptr<const Surface> surface, Box box, const std::vector<double>& limit,
             const std::optional<State>& limited, bool monotone = false);
  TiledShape(const State& state, Box box, Workers& workers);
  void save(State& state) const override;

  void values(MatrixView points, double* out, Workers& workers) const override;
  std::vector<double> gradient(const double* point, Workers& workers) const override;
  Uncertainty uncertainty(const double* point) const override;
  std::shared_ptr<const Shape> part(Part which) const override;

 private:
  void load_limited(const State& state);

  std::shared_ptr<const Surface> surface_;
  Box box_;
  Bound range_;
  std::vector<double> limit_;
  std::unique_ptr<Correction> limited_;
  bool monotone_ = false;
};

}  // namespace steadfit::detail
