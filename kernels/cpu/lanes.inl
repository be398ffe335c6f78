// A SIMD vector, and a mask, that read like one number and one bool in the shared stages.

template <class D>
struct LaneMask {
  hn::Mask<D> raw;
};

template <class D>
struct Lanes {
  using Real = hn::TFromD<D>;
  hn::Vec<D> raw;

  Lanes() = default;
  TILEFIT_INLINE Lanes(hn::Vec<D> vector) : raw(vector) {}  // NOLINT(google-explicit-constructor)
  template <class Number>
  requires std::is_arithmetic_v<Number> TILEFIT_INLINE explicit Lanes(Number x)
      : raw(hn::Set(D(), static_cast<Real>(x))) {}
};

// clang-format off
template <class D> TILEFIT_INLINE Lanes<D> operator+(Lanes<D> a, Lanes<D> b) { return hn::Add(a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> operator-(Lanes<D> a, Lanes<D> b) { return hn::Sub(a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> operator*(Lanes<D> a, Lanes<D> b) { return hn::Mul(a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> operator/(Lanes<D> a, Lanes<D> b) { return hn::Div(a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> operator-(Lanes<D> a) { return hn::Neg(a.raw); }
template <class D> TILEFIT_INLINE Lanes<D> abs(Lanes<D> a) { return hn::Abs(a.raw); }
// Beside a NaN, these give b, as x86 and the scalar ones do. Elsewhere Highway's would give the number.
#if HWY_ARCH_X86 && HWY_TARGET < HWY_EMU128
template <class D> TILEFIT_INLINE Lanes<D> min(Lanes<D> a, Lanes<D> b) { return hn::Min(a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> max(Lanes<D> a, Lanes<D> b) { return hn::Max(a.raw, b.raw); }
#else
template <class D> TILEFIT_INLINE Lanes<D> min(Lanes<D> a, Lanes<D> b) { return hn::IfThenElse(hn::Lt(a.raw, b.raw), a.raw, b.raw); }
template <class D> TILEFIT_INLINE Lanes<D> max(Lanes<D> a, Lanes<D> b) { return hn::IfThenElse(hn::Gt(a.raw, b.raw), a.raw, b.raw); }
#endif
template <class D> TILEFIT_INLINE Lanes<D> sqrt(Lanes<D> a) { return hn::Sqrt(a.raw); }

template <class D> TILEFIT_INLINE LaneMask<D> operator<(Lanes<D> a, Lanes<D> b) { return {hn::Lt(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator>(Lanes<D> a, Lanes<D> b) { return {hn::Gt(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator<=(Lanes<D> a, Lanes<D> b) { return {hn::Le(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator>=(Lanes<D> a, Lanes<D> b) { return {hn::Ge(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator==(Lanes<D> a, Lanes<D> b) { return {hn::Eq(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator&(LaneMask<D> a, LaneMask<D> b) { return {hn::And(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator|(LaneMask<D> a, LaneMask<D> b) { return {hn::Or(a.raw, b.raw)}; }
template <class D> TILEFIT_INLINE LaneMask<D> operator!(LaneMask<D> a) { return {hn::Not(a.raw)}; }
template <class D> TILEFIT_INLINE bool any(LaneMask<D> a) { return !hn::AllFalse(D(), a.raw); }
// clang-format on

/// a * b + c
template <class D>
TILEFIT_INLINE Lanes<D> fused(Lanes<D> a, Lanes<D> b, Lanes<D> c) {
  return hn::MulAdd(a.raw, b.raw, c.raw);
}

/// c - a * b
template <class D>
TILEFIT_INLINE Lanes<D> minus_product(Lanes<D> a, Lanes<D> b, Lanes<D> c) {
  return hn::NegMulAdd(a.raw, b.raw, c.raw);
}

template <class D>
TILEFIT_INLINE Lanes<D> select(LaneMask<D> where, Lanes<D> yes, Lanes<D> no) {
  return hn::IfThenElse(where.raw, yes.raw, no.raw);
}

template <class D>
TILEFIT_INLINE Lanes<D> keep_if(LaneMask<D> where, Lanes<D> value) {
  return hn::IfThenElseZero(where.raw, value.raw);
}

template <class D>
TILEFIT_INLINE Lanes<D> add_if(LaneMask<D> where, Lanes<D> sum, Lanes<D> term) {
#if HWY_TARGET <= HWY_AVX3 && HWY_ARCH_X86
  // Highway 1.0 has no masked add, and GCC 12 does not make one from a blend.
  if constexpr (std::is_same_v<D, hn::Full512<float>>) {
    return hn::Vec<D>{_mm512_mask_add_ps(sum.raw.raw, where.raw.raw, sum.raw.raw, term.raw.raw)};
  } else if constexpr (std::is_same_v<D, hn::Full512<double>>) {
    return hn::Vec<D>{_mm512_mask_add_pd(sum.raw.raw, where.raw.raw, sum.raw.raw, term.raw.raw)};
  }
#endif
  return sum + keep_if(where, term);
}

template <class D>
TILEFIT_INLINE std::uint32_t mask_bits(LaneMask<D> mask) {
  std::uint8_t bytes[8] = {};
  hn::StoreMaskBits(D(), mask.raw, bytes);
  return bytes[0] | static_cast<std::uint32_t>(bytes[1]) << 8U;
}

template <class D>
TILEFIT_INLINE bool lane_of(LaneMask<D> mask, int lane) {
  return ((mask_bits(mask) >> lane) & 1U) != 0;
}

template <class D>
TILEFIT_INLINE double lane_of(const Lanes<D>& vector, int lane) {
  hn::TFromD<D> value;
  std::memcpy(&value, reinterpret_cast<const char*>(&vector) + lane * sizeof value, sizeof value);
  return value;
}

template <class D>
TILEFIT_INLINE void set_lane(Lanes<D>& vector, int lane, double value) {
  const auto narrow = static_cast<hn::TFromD<D>>(value);
  std::memcpy(reinterpret_cast<char*>(&vector) + lane * sizeof narrow, &narrow, sizeof narrow);
}

/// Loads one vector's worth of float or double numbers as doubles.
template <class D, class From>
TILEFIT_INLINE hn::Vec<D> load_as_double(D d, const From* from) {
  if constexpr (std::is_same_v<From, double>) {
    return hn::LoadU(d, from);
  } else {
    return hn::PromoteTo(d, hn::LoadU(hn::Rebind<float, D>(), from));
  }
}

/// Calls body(std::integral_constant<int, F>) with F = functions, or with F = 0 past kUnrolled, so
/// that the sums along a row stay in registers for every usual degree.
template <int kUnrolled, class Body>
TILEFIT_INLINE auto with_functions(int functions, Body body) {
  if constexpr (kUnrolled == 0) {
    return body(std::integral_constant<int, 0>());
  } else {
    if (functions == kUnrolled) return body(std::integral_constant<int, kUnrolled>());
    return with_functions<kUnrolled - 1>(functions, body);
  }
}
