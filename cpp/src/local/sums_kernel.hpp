// The vectorised loops over one neighbourhood.
#pragma once

#include <cstddef>

#include "local/neighborhood.hpp"
#include "neighbors/columns.hpp"
#include "runtime/cpu.hpp"
#include "steadfit/huber.hpp"

namespace steadfit::detail {

/// The Huber score at a trial value s, for threshold T. It is linear within `margin` of s.
struct Score {
  double value;   ///< the sum of weight * clip(label - s, -T, T)
  double slope;   ///< the weight of the labels within T of s, by which `value` falls with s
  double margin;  ///< the distance from s to the nearest label +- T
};

struct Quantile {
  double label;
  double below;  ///< the weight of the lower labels
  double at;     ///< the weight of this label
};

/// The labels from `low` to `high`, of which those at an end count only with that end's share.
struct Window {
  double low;
  double high;
  double low_share;
  double high_share;
};

struct Sums {
  double weight;
  double moment;  ///< the sum of weight * label
};

STEADFIT_KERNELS(
    /// Completes a neighbourhood whose `weights` hold distances, or their squares. These are at
    /// most about 1, unless the kernel is uniform.
    void weigh(Neighborhood& rows, Kernel kernel, bool squared);

    Score score_at(const Neighborhood& rows, double location, double threshold);

    /// The least label at which the running sum of `weights` reaches `target`. They are padded
    /// like the rows' own, or null for all ones. `scratch` has two columns as long as the rows.
    Quantile quantile(const Neighborhood& rows, const double* weights, double target,
                      const ColumnsView& scratch);

    Sums sum_window(const Neighborhood& rows, const Window& window);)

}  // namespace steadfit::detail
