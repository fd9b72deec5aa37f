#include "robust/season/spectrum.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "robust/season/butterflies.hpp"
#include "robust/statistics/quantile.hpp"

namespace steadfit::detail {
namespace {

using Complex = std::complex<double>;

constexpr double kTurn = 6.283185307179586;

// A band of the background spans an octave, and at least this many independent frequencies. Its
// median is that of at most so many bins.
constexpr double kNarrowestBand = 12;
constexpr std::size_t kBinsInMedian = 47;

// The background is known about as well as from this many frequencies, which thickens the tail.
constexpr double kBackgroundFreedom = 16;

// The library's product checks for infinities, at several times the cost.
Complex times(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// The first half of the roots of unity of order 2 * half, from place `half` on, for each power of
// two up to `size`. Every other one is known from the order before.
void store_turns(std::size_t size, ComplexColumns turns) {
  turns.real[1] = 1, turns.imaginary[1] = 0;
  for (std::size_t half = 2; half <= size; half *= 2) {
    const Complex step = std::polar(1.0, -kTurn / static_cast<double>(2 * half));
    for (std::size_t k = half / 2; k < half; ++k) {
      const Complex even(turns.real[k], turns.imaginary[k]), odd = times(even, step);
      turns.real[2 * k] = even.real(), turns.imaginary[2 * k] = even.imag();
      turns.real[2 * k + 1] = odd.real(), turns.imaginary[2 * k + 1] = odd.imag();
    }
  }
}

}  // namespace

// Pairs of values are taken as complex numbers, which halves the work.
std::vector<double> periodogram(const std::vector<double>& values, std::size_t size) {
  std::vector<double> memory(6 * size);
  const ComplexColumns z{memory.data(), &memory[size]}, turns{&memory[2 * size], &memory[4 * size]};
  store_turns(size, turns);
  std::vector<std::size_t> reversed(size);
  for (std::size_t i = 1; i < size; ++i) reversed[i] = reversed[i / 2] / 2 + i % 2 * (size / 2);
  for (std::size_t i = 0; i < values.size(); ++i) {
    double* part = i % 2 == 0 ? z.real : z.imaginary;
    part[reversed[i / 2]] = values[i];
  }
  for (std::size_t half = 1; half < size; half *= 2)
    STEADFIT_PICK(butterflies)(z, size, half, {turns.real + half, turns.imaginary + half});
  std::vector<double> power(size + 1);
  for (std::size_t k = 1; k < size; ++k) {
    const Complex a(z.real[k], z.imaginary[k]), b(z.real[size - k], -z.imaginary[size - k]);
    const Complex odd = times(a - b, {turns.real[size + k], turns.imaginary[size + k]});
    const Complex sum = a + b + Complex(odd.imag(), -odd.real());
    power[k] = (sum.real() * sum.real() + sum.imag() * sum.imag()) / 4;
  }
  power[0] = std::pow(z.real[0] + z.imaginary[0], 2);
  power[size] = std::pow(z.real[0] - z.imaginary[0], 2);
  return power;
}

Complex phasor(const std::vector<double>& values, double frequency) {
  // Horner's rule, on interleaved series that do not wait for each other.
  constexpr std::size_t kChains = 8;
  std::array<double, kChains> real{}, imaginary{};
  const Complex turn = std::polar(1.0, -kTurn * kChains * frequency),
                one = std::polar(1.0, -kTurn * frequency);
  std::size_t i = values.size() / kChains * kChains;
  std::copy(values.data() + i, values.data() + values.size(), real.begin());
  for (; i > 0; i -= kChains) {
    for (std::size_t k = 0; k < kChains; ++k) {
      const double before = real[k];
      real[k] = before * turn.real() - imaginary[k] * turn.imag() + values[i - kChains + k];
      imaginary[k] = before * turn.imag() + imaginary[k] * turn.real();
    }
  }
  Complex sum;
  for (std::size_t k = kChains; k-- > 0;) sum = times(sum, one) + Complex(real[k], imaginary[k]);
  return sum;
}

Spectrum::Spectrum(const std::vector<double>& values) : size_(static_cast<double>(values.size())) {
  std::size_t size = 8;
  while (size < values.size()) size *= 2;
  bins_ = static_cast<double>(2 * size);
  ratio_ = periodogram(values, size);
  floor_.resize(size + 1);

  // The polygon through the bands' medians, each of which is log 2 times its mean.
  const auto narrowest =
      static_cast<std::size_t>(kNarrowestBand * bins_ / static_cast<double>(values.size()));
  std::size_t done = 0;
  double last = 0;
  for (std::size_t begin = 1, end = 0; begin <= size; begin = end) {
    end = begin + std::max(narrowest, std::min(begin, size / 4));
    if (end + narrowest / 2 > size) end = size + 1;
    std::array<double, kBinsInMedian> some{};
    const std::size_t count = std::min(end - begin, kBinsInMedian), middle = (begin + end) / 2;
    for (std::size_t k = 0; k < count; ++k)
      some[k] = ratio_[begin + sampled(k, count, end - begin)];
    const double level = std::max(median(some.data(), count) / std::log(2.0), 1e-100);
    const double rise = done == 0 ? 0 : (level - last) / static_cast<double>(middle - done);
    for (std::size_t k = done; k < middle; ++k)
      floor_[k] = done == 0 ? level : last + rise * static_cast<double>(k - done);
    done = middle, last = level;
  }
  std::fill(floor_.data() + done, floor_.data() + size + 1, last);
  for (std::size_t k = 0; k <= size; ++k) ratio_[k] /= floor_[k];
}

std::size_t Spectrum::bin_of(double frequency) const {
  return std::min(static_cast<std::size_t>(frequency * bins_ + 0.501), floor_.size() - 1);
}

double Spectrum::background(double frequency) const { return floor_[bin_of(frequency)]; }

double Spectrum::evidence(double frequency, double peak) const {
  const std::size_t here = bin_of(frequency), there = bin_of(peak);
  const double distance = kTurn / 2 * size_ * std::abs(frequency - peak);
  const double leak = distance < 1 ? 0 : ratio_[there] * floor_[there] / (distance * distance);
  return kBackgroundFreedom *
         std::log1p(ratio_[here] / (1 + leak / floor_[here]) / kBackgroundFreedom);
}

std::vector<double> Spectrum::peaks(double lowest, std::size_t count) const {
  // Chance gives a lower peak at one frequency in 150.
  constexpr double kLeastRatio = 5;
  std::vector<std::pair<double, double>> found;
  const std::size_t last = ratio_.size() - 1;
  for (auto k = std::max<std::size_t>(static_cast<std::size_t>(lowest * bins_), 1); k <= last;
       ++k) {
    if (ratio_[k] < kLeastRatio) continue;
    const double before = ratio_[k - 1], after = ratio_[k < last ? k + 1 : k - 1];
    if (ratio_[k] <= before || ratio_[k] < after) continue;
    const double vertex = (after - before) / (4 * ratio_[k] - 2 * before - 2 * after);
    found.emplace_back(-ratio_[k], (static_cast<double>(k) + vertex) / bins_);
  }
  std::sort(found.begin(), found.end());
  std::vector<double> frequencies(std::min(count, found.size()));
  for (std::size_t k = 0; k < frequencies.size(); ++k) frequencies[k] = found[k].second;
  return frequencies;
}

}  // namespace steadfit::detail
