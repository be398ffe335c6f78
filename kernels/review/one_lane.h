// What cpu/packs.inl offers on vectors, for a CUDA thread and for the host's tables.
#pragma once

#include "kernels/review/work.h"

namespace tilefit::detail::scalar {

template <class Real>
using Pack = Real;
template <class Real>
constexpr int kLanes = 1;

// clang-format off
template <class Real> TILEFIT_INLINE Real load(const Real* from) { return *from; }
template <class Real> TILEFIT_INLINE double widen(const Real* from) { return *from; }
template <class To, class Real> TILEFIT_INLINE void store(To* to, Real value) { *to = static_cast<To>(value); }
template <class Real> TILEFIT_INLINE Real total(Real value) { return value; }
template <class Real> TILEFIT_INLINE Real greatest(Real value) { return value; }
TILEFIT_INLINE Bits bits_of(int where) { return where != 0 ? 1 : 0; }
TILEFIT_INLINE bool all_of(bool where) { return where; }
// clang-format on

template <class Real>
TILEFIT_INLINE Real rough_log(Real size) {
  std::conditional_t<sizeof(Real) == 4, std::int32_t, std::int64_t> bits = 0;
  ::memcpy(&bits, &size, sizeof bits);
  return static_cast<Real>(bits);
}

TILEFIT_INLINE double tagged(double x, int tag, int bits) {
  Bits whole = 0;
  ::memcpy(&whole, &x, sizeof whole);
  whole = whole >> bits << bits | static_cast<Bits>(tag);
  ::memcpy(&x, &whole, sizeof x);
  return x;
}

#include "kernels/review/algebra.inl"

}  // namespace tilefit::detail::scalar
