#include "robust/season/butterflies.hpp"
#include "runtime/simd.hpp"

namespace steadfit::detail::STEADFIT_ISA {
namespace {

// For a double or a Pack.
template <class Get, class Put>
void butterfly(ComplexColumns values, std::size_t even, std::size_t odd, const double* cosine,
               const double* sine, const Get& get, const Put& put) {
  const auto a = get(values.real + odd), b = get(values.imaginary + odd);
  const auto real = a * get(cosine) - b * get(sine), imaginary = a * get(sine) + b * get(cosine);
  const auto c = get(values.real + even), d = get(values.imaginary + even);
  put(values.real + even, c + real);
  put(values.imaginary + even, d + imaginary);
  put(values.real + odd, c - real);
  put(values.imaginary + odd, d - imaginary);
}

}  // namespace

void butterflies(ComplexColumns values, std::size_t size, std::size_t half, ComplexColumns turns) {
  const auto run = [&](std::size_t step, const auto& get, const auto& put) {
    for (std::size_t k = 0; k < half; k += step) {
      for (std::size_t i = k; i < size; i += 2 * half)
        butterfly(values, i, i + half, turns.real + k, turns.imaginary + k, get, put);
    }
  };
  if (half >= kLanes)
    return run(
        kLanes, [](const double* from) { return load(from); },
        [](double* to, Pack pack) { store(to, pack); });
  run(1, [](const double* from) { return *from; }, [](double* to, double value) { *to = value; });
}

}  // namespace steadfit::detail::STEADFIT_ISA
