// What the robust fit's kernels share. For *_kernel.cpp files alone.
#pragma once

#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {

#if STEADFIT_LANES == 4
inline __m256i first_of_four(std::size_t count) {
  return _mm256_cmpgt_epi64(_mm256_set1_epi64x(static_cast<long long>(count)),
                            _mm256_setr_epi64x(0, 1, 2, 3));
}
#endif

/// The next `remaining` values, with `fill` in the lanes past them.
inline Pack load_some(const double* from, std::size_t remaining, double fill) {
  if (remaining >= kLanes) return load(from);
#if STEADFIT_LANES == 8
  return _mm512_mask_loadu_pd(broadcast(fill), static_cast<__mmask8>(first_lanes(remaining)), from);
#elif STEADFIT_LANES == 4
  const __m256i mask = first_of_four(remaining);
  return _mm256_blendv_pd(broadcast(fill), _mm256_maskload_pd(from, mask),
                          _mm256_castsi256_pd(mask));
#else
  double lanes[kLanes];
  for (std::size_t i = 0; i < kLanes; ++i) lanes[i] = i < remaining ? from[i] : fill;
  return load(lanes);
#endif
}

inline void store_some(double* to, std::size_t remaining, Pack pack) {
  if (remaining >= kLanes) return store(to, pack);
#if STEADFIT_LANES == 8
  _mm512_mask_storeu_pd(to, static_cast<__mmask8>(first_lanes(remaining)), pack);
#elif STEADFIT_LANES == 4
  _mm256_maskstore_pd(to, first_of_four(remaining), pack);
#else
  double lanes[kLanes];
  store(lanes, pack);
  for (std::size_t i = 0; i < remaining; ++i) to[i] = lanes[i];
#endif
}

/// The weights from row `i` on, and zeros past `count`. A null `weights` means all ones.
inline Pack load_weights(const double* weights, std::size_t i, std::size_t count) {
  static constexpr double kOnes[kMaxLanes] = {1, 1, 1, 1, 1, 1, 1, 1};
  return load_some(weights != nullptr ? weights + i : kOnes, count - i, 0);
}

/// The values at the even and at the odd places among the next 2 * kLanes.
struct Halves {
  Pack even, odd;
};

inline Halves load_halves(const double* from) {
  const Pack a = load(from), b = load(from + kLanes);
#if STEADFIT_LANES == 8
  const __m512i evens = _mm512_setr_epi64(0, 2, 4, 6, 8, 10, 12, 14);
  return {_mm512_permutex2var_pd(a, evens, b), _mm512_permutex2var_pd(a, evens + 1, b)};
#elif STEADFIT_LANES == 4
  return {_mm256_permute4x64_pd(_mm256_unpacklo_pd(a, b), 0xD8),
          _mm256_permute4x64_pd(_mm256_unpackhi_pd(a, b), 0xD8)};
#elif STEADFIT_LANES == 2
  return {Pack{a[0], b[0]}, Pack{a[1], b[1]}};
#else
  return {a, b};
#endif
}

/// An array of Packs in scratch memory of any alignment.
struct Packs {
  double* data;

  Pack operator[](std::size_t i) const { return load(data + i * kLanes); }
  void set(std::size_t i, Pack value) const { store(data + i * kLanes, value); }
  void add(std::size_t i, Pack value) const { set(i, (*this)[i] + value); }
  Packs from(std::size_t i) const { return {data + i * kLanes}; }
};

}  // namespace steadfit::detail::STEADFIT_ISA
