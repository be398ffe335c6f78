// Loops over every reading on the host.
#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <limits>

/// Compiles a function for AVX2 too. Both versions give the same bits, as nothing is contracted or
/// reordered. The function must not throw: GCC 12 takes it that such a one cannot.
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && \
    !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
#define TILEFIT_WIDE __attribute__((target_clones("avx2", "default"), flatten))
#else
#define TILEFIT_WIDE
#endif

namespace tilefit::detail {

/// Calls visit(i), in order, for each i in [first, stop) that passes the test. The tests are made
/// 64 at a time and ahead of the visits, so few passes cost few branches.
template <class Int, class Test, class Visit>
void for_each_where(Int first, Int stop, Test test, Visit visit) {
  constexpr int kAtOnce = 64;
  for (; stop - first >= kAtOnce && std::endian::native == std::endian::little; first += kAtOnce) {
    std::uint8_t passed[kAtOnce];
    for (Int k = 0; k < kAtOnce; ++k) passed[k] = test(first + k) ? 1 : 0;
    std::uint64_t bits = 0;
    for (unsigned k = 0; k < kAtOnce; k += 8) {
      std::uint64_t eight = 0;
      std::memcpy(&eight, passed + k, sizeof eight);
      bits |= (eight * 0x0102040810204080U >> 56U) << k;
    }
    for (; bits != 0; bits &= bits - 1) visit(first + std::countr_zero(bits));
  }
  for (; first < stop; ++first) {
    if (test(first)) visit(first);
  }
}

/// Sums are kept in four parts, whatever the width of the machine's vectors.
using Four = double __attribute__((vector_size(32)));

inline Four four_of(double x) { return Four{x, x, x, x}; }
inline Four abs_of(Four x) {
  using Bits = std::int64_t __attribute__((vector_size(32)));
  return std::bit_cast<Four>(std::bit_cast<Bits>(x) & std::numeric_limits<std::int64_t>::max());
}
inline double total(Four x) { return (x[0] + x[2]) + (x[1] + x[3]); }

/// Calls visit(at) for each four of `count` places, where at(array) gives an array's numbers at
/// them, and NaN past the end.
template <class Visit>
void for_each_four(std::int64_t count, Visit visit) {
  std::int64_t first = 0;
  for (; first + 4 <= count; first += 4) {
    visit([first](const double* array) {
      Four x;
      std::memcpy(&x, array + first, sizeof x);
      return x;
    });
  }
  if (first == count) return;
  visit([first, count](const double* array) {
    const auto at = [&](int k) {
      return first + k < count ? array[first + k] : std::numeric_limits<double>::quiet_NaN();
    };
    return Four{at(0), at(1), at(2), at(3)};
  });
}

}  // namespace tilefit::detail
