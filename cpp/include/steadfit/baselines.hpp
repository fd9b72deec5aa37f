// The estimators that the paper compares against.
//
// They use the rows, weights and options that HuberKernelRegressor would, and like it are immutable
// once fitted. Constructors fit, and throw std::invalid_argument on bad input.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "steadfit/common.hpp"
#include "steadfit/huber.hpp"
#include "steadfit/storable.hpp"

namespace steadfit {

struct NadarayaWatsonOptions {
  std::vector<double> bandwidth = {};
  Bound bound = {};
  Kernel kernel = Kernel::trapezoid;
};

/// The kernel-weighted mean of the labels. One bad label can move it anywhere.
class NadarayaWatson : public detail::Storable<NadarayaWatson> {
 public:
  explicit NadarayaWatson(const Samples& samples, const NadarayaWatsonOptions& options = {},
                          const Execution& execution = {});

  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  const std::vector<double>& bandwidth() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit NadarayaWatson(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

struct MedianOfMeansOptions {
  std::vector<double> bandwidth = {};
  Bound bound = {};
  Kernel kernel = Kernel::trapezoid;
  std::size_t groups = 20;  ///< from 1 to 65535
  std::uint64_t seed = 0;
};

/// Deals the rows into random groups, and predicts the median of the kernel-weighted means of the
/// groups that have a row near the query. The deal depends on the seed but not on the rows' order.
/// Copies of a row, whether repeated or weighted, are spread over different groups.
class MedianOfMeans : public detail::Storable<MedianOfMeans> {
 public:
  explicit MedianOfMeans(const Samples& samples, const MedianOfMeansOptions& options = {},
                         const Execution& execution = {});

  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  const std::vector<double>& bandwidth() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit MedianOfMeans(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

struct TrimmedMeanOptions {
  std::vector<double> bandwidth = {};
  Bound bound = {};
  Kernel kernel = Kernel::trapezoid;
  double trim = 0.2;  ///< the share cut from each end, in [0, 0.5)
};

/// Of the rows near the query, cuts the share `trim` with the lowest labels and the same share with
/// the highest, and predicts the kernel-weighted mean of the rest. Shares count sample weight, and
/// the rows whose label lies at a cut are kept in part.
class TrimmedMean : public detail::Storable<TrimmedMean> {
 public:
  explicit TrimmedMean(const Samples& samples, const TrimmedMeanOptions& options = {},
                       const Execution& execution = {});

  std::vector<double> predict(MatrixView X, const Execution& execution = {}) const;

  const std::vector<double>& bandwidth() const;

 private:
  friend struct detail::Access;
  struct Model;
  explicit TrimmedMean(std::shared_ptr<const Model> model);
  std::shared_ptr<const Model> model_;
};

}  // namespace steadfit
