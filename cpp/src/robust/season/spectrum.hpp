// The periodogram of an evenly spaced series, against its own smooth background.
#pragma once

#include <complex>
#include <vector>

namespace steadfit::detail {

/// The squared sizes of the Fourier transform of `values`, padded with zeros to 2 `size`, at the
/// frequencies k / (2 size) for k up to `size`. That is a power of two, and at least their number.
std::vector<double> periodogram(const std::vector<double>& values, std::size_t size);

/// The transform at one frequency, in cycles per value.
std::complex<double> phasor(const std::vector<double>& values, double frequency);

class Spectrum {
 public:
  /// There are at least 8 values.
  explicit Spectrum(const std::vector<double>& values);

  double background(double frequency) const;
  /// In nats, that the power at a frequency of up to a half is no chance, nor has leaked from
  /// another at `peak`.
  double evidence(double frequency, double peak) const;
  /// The frequencies of the few highest peaks above `lowest`.
  std::vector<double> peaks(double lowest, std::size_t count) const;

 private:
  std::size_t bin_of(double frequency) const;

  double size_;                        ///< of the series
  double bins_;                        ///< per unit of frequency
  std::vector<double> ratio_, floor_;  ///< of the power to the background, and the latter
};

}  // namespace steadfit::detail
