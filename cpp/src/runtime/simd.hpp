// A vector of doubles as wide as the instruction set that the including file is compiled for.
//
// A Pack has the arithmetic operators, also with a double on one side. Compilers without vector
// extensions get a Pack of one lane.
#pragma once

#include <math.h>  // Its sqrt is a C function, so no inline copy can leak between sets.

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "runtime/cpu.hpp"

#if defined(__GNUC__) && defined(__AVX512F__) && defined(__AVX512DQ__)
#define STEADFIT_LANES 8
#elif defined(__GNUC__) && defined(__AVX2__)
#define STEADFIT_LANES 4
#elif defined(__GNUC__) && (defined(__SSE2__) || defined(__aarch64__))
#define STEADFIT_LANES 2
#else
#define STEADFIT_LANES 1
#endif

#if STEADFIT_LANES > 2
#include <immintrin.h>
#elif STEADFIT_LANES > 1 && defined(__SSE2__)
#include <emmintrin.h>
#elif STEADFIT_LANES > 1
#include <arm_neon.h>
#endif

namespace steadfit::detail::STEADFIT_ISA {

constexpr std::size_t kLanes = STEADFIT_LANES;

#if STEADFIT_LANES > 1
using Pack = double __attribute__((vector_size(kLanes * sizeof(double))));
#else
using Pack = double;
#endif

/// Bit i stands for lane i.
using Lanes = unsigned;
constexpr Lanes kAllLanes = (1U << kLanes) - 1;

/// The lanes that hold one of `remaining` values.
inline Lanes first_lanes(std::size_t remaining) {
  return remaining < kLanes ? (1U << remaining) - 1 : kAllLanes;
}

/// Calls step(position, lanes) for each vector of the positions [begin, end).
template <class Step>
void for_packs(std::size_t begin, std::size_t end, const Step& step) {
  for (; begin + kLanes <= end; begin += kLanes) step(begin, kAllLanes);
  if (begin < end) step(begin, first_lanes(end - begin));
}

inline Pack broadcast(double value) { return value - Pack{}; }

inline Pack load(const double* from) {
  Pack pack;
  std::memcpy(&pack, from, sizeof pack);
  return pack;
}

inline void store(double* to, Pack pack) { std::memcpy(to, &pack, sizeof pack); }

/// 0, 1, 2, ...
inline Pack lane_numbers() {
  static constexpr double kNumbers[kMaxLanes] = {0, 1, 2, 3, 4, 5, 6, 7};
  return load(kNumbers);
}

// Each set defines:
//   min, max, abs, sqrt      lane by lane, for values that are not NaN
//   quick_sqrt(a)            for finite a; within a rounding error or 1e-150 of sqrt(a)
//   clip(a, limit)           a within [-limit, limit]
//   min_abs(a, b)            min(a, abs(b)), for a >= 0
//   at_most(a, b)            the lanes where a <= b
//   count(lanes)             how many there are
//   compress(pack, lanes)    those lanes moved to the front, in order; the rest is unspecified

#if STEADFIT_LANES == 8

// The masked forms, because GCC 12 warns about the undefined operand inside the plain ones.
inline Pack min(Pack a, Pack b) { return _mm512_maskz_min_pd(kAllLanes, a, b); }
inline Pack max(Pack a, Pack b) { return _mm512_maskz_max_pd(kAllLanes, a, b); }
inline Pack abs(Pack a) { return _mm512_abs_pd(a); }
inline Pack sqrt(Pack a) { return _mm512_maskz_sqrt_pd(kAllLanes, a); }
inline Pack clip(Pack a, Pack limit) { return _mm512_maskz_range_pd(kAllLanes, a, limit, 0x2); }
inline Pack min_abs(Pack a, Pack b) { return _mm512_maskz_range_pd(kAllLanes, a, b, 0xA); }
// Refines a 14-bit estimate twice, in a quarter of the time that the divider takes.
inline Pack quick_sqrt(Pack a) {
  const Pack inverse = _mm512_maskz_rsqrt14_pd(kAllLanes, a + 1e-300);
  const Pack half_inverse = inverse * 0.5;
  const Pack rough = a * inverse;
  const Pack error = 0.5 - rough * half_inverse;
  const Pack root = rough + rough * error;
  return root + (a - root * root) * (half_inverse + half_inverse * error);
}
inline Lanes at_most(Pack a, Pack b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
inline std::size_t count(Lanes lanes) { return static_cast<unsigned>(__builtin_popcount(lanes)); }
inline Pack compress(Pack pack, Lanes lanes) {
  return _mm512_mask_compress_pd(pack, static_cast<__mmask8>(lanes), pack);
}

#elif STEADFIT_LANES == 4

struct CompressTable {
  alignas(32) std::int32_t halves[16][8] = {};

  constexpr CompressTable() {
    for (int lanes = 0; lanes < 16; ++lanes) {
      for (int half = 0, kept = 0; half < 8; ++half) {
        if ((lanes >> (half / 2) & 1) != 0) halves[lanes][kept++] = half;
      }
    }
  }
};
inline constexpr CompressTable kCompressTable;

inline Pack min(Pack a, Pack b) { return _mm256_min_pd(a, b); }
inline Pack max(Pack a, Pack b) { return _mm256_max_pd(a, b); }
inline Pack abs(Pack a) { return _mm256_andnot_pd(_mm256_set1_pd(-0.0), a); }
inline Pack sqrt(Pack a) { return _mm256_sqrt_pd(a); }
inline Lanes at_most(Pack a, Pack b) {
  return static_cast<Lanes>(_mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LE_OQ)));
}
inline std::size_t count(Lanes lanes) { return static_cast<unsigned>(__builtin_popcount(lanes)); }
inline Pack compress(Pack pack, Lanes lanes) {
  __m256i order;
  std::memcpy(&order, kCompressTable.halves[lanes], sizeof order);
  return _mm256_castps_pd(_mm256_permutevar8x32_ps(_mm256_castpd_ps(pack), order));
}

#elif STEADFIT_LANES == 2

#ifdef __SSE2__
inline Pack min(Pack a, Pack b) { return _mm_min_pd(a, b); }
inline Pack max(Pack a, Pack b) { return _mm_max_pd(a, b); }
inline Pack abs(Pack a) { return _mm_andnot_pd(_mm_set1_pd(-0.0), a); }
inline Pack sqrt(Pack a) { return _mm_sqrt_pd(a); }
inline Lanes at_most(Pack a, Pack b) {
  return static_cast<Lanes>(_mm_movemask_pd(_mm_cmple_pd(a, b)));
}
#else
// As on x86, NaN gives the second value; vminq_f64 would pass it on.
inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
inline Pack abs(Pack a) { return vabsq_f64(a); }
inline Pack sqrt(Pack a) { return vsqrtq_f64(a); }
inline Lanes at_most(Pack a, Pack b) {
  return static_cast<Lanes>(vaddvq_u64(vcleq_f64(a, b) & uint64x2_t{1, 2}));
}
#endif
inline std::size_t count(Lanes lanes) { return (lanes + 1) / 2; }
inline Pack compress(Pack pack, Lanes lanes) {
  const Pack has_first = broadcast(static_cast<int>(lanes & 1U));
  return has_first > 0 ? pack : broadcast(pack[1]);
}

#else

inline Pack min(Pack a, Pack b) { return a < b ? a : b; }
inline Pack max(Pack a, Pack b) { return a > b ? a : b; }
inline Pack abs(Pack a) { return ::fabs(a); }
inline Pack sqrt(Pack a) { return ::sqrt(a); }
inline Lanes at_most(Pack a, Pack b) { return a <= b ? 1 : 0; }
inline std::size_t count(Lanes lanes) { return lanes; }
inline Pack compress(Pack pack, Lanes) { return pack; }

#endif

#if STEADFIT_LANES < 8
inline Pack quick_sqrt(Pack a) { return sqrt(a); }
inline Pack clip(Pack a, Pack limit) { return min(max(a, -limit), limit); }
inline Pack min_abs(Pack a, Pack b) { return min(a, abs(b)); }
#endif

/// Combines the lanes in a fixed order. `combine` takes two Packs.
template <class Combine>
double reduce(Pack pack, [[maybe_unused]] const Combine& combine) {
#if STEADFIT_LANES == 8
  pack = combine(pack, _mm512_maskz_shuffle_f64x2(kAllLanes, pack, pack, 0x4E));
  pack = combine(pack, _mm512_maskz_shuffle_f64x2(kAllLanes, pack, pack, 0xB1));
  return combine(pack, _mm512_maskz_permute_pd(kAllLanes, pack, 0x55))[0];
#elif STEADFIT_LANES == 4
  pack = combine(pack, _mm256_permute2f128_pd(pack, pack, 1));
  return combine(pack, _mm256_permute_pd(pack, 5))[0];
#elif STEADFIT_LANES == 2
  return combine(pack, Pack{pack[1], pack[0]})[0];
#else
  return pack;
#endif
}

inline double sum(Pack pack) {
  return reduce(pack, [](Pack a, Pack b) { return a + b; });
}
inline double least(Pack pack) {
  return reduce(pack, [](Pack a, Pack b) { return min(a, b); });
}
inline double greatest(Pack pack) {
  return reduce(pack, [](Pack a, Pack b) { return max(a, b); });
}

}  // namespace steadfit::detail::STEADFIT_ISA
