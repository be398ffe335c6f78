// From one tile after another to one tile in each lane.

/// One vector of (from - centre) * scale, with the subtraction in the precision of the readings.
template <class D, class From>
TILEFIT_INLINE hn::Vec<D> load_scaled(D d, const From* from, double centre, double scale) {
  using Real = hn::TFromD<D>;
  if constexpr (sizeof(Real) >= sizeof(From)) {
    hn::Vec<D> raw;
    if constexpr (std::is_same_v<Real, double>) {
      raw = load_as_double(d, from);
    } else {
      raw = hn::LoadU(d, from);
    }
    return hn::Mul(hn::Sub(raw, hn::Set(d, static_cast<Real>(centre))),
                   hn::Set(d, static_cast<Real>(scale)));
  } else if constexpr (hn::MaxLanes(D()) == 1) {
    return hn::Set(d, static_cast<Real>((*from - centre) * scale));
  } else {
    const hn::Half<D> half;
    const hn::Rebind<double, hn::Half<D>> wide;
    const auto low = hn::DemoteTo(half, load_scaled(wide, from, centre, scale));
    const auto high =
        hn::DemoteTo(half, load_scaled(wide, from + hn::MaxLanes(wide), centre, scale));
    return Combine(d, high, low);
  }
}

/// Transposes a square of vectors by separating even from odd lanes, log2(lanes) times.
template <class D>
TILEFIT_INLINE void transpose(D d, hn::Vec<D>* square) {
  constexpr int kLanes = hn::MaxLanes(D());
  if constexpr (kLanes > 1) {
#pragma GCC unroll 4
    for (int round = 1; round < kLanes; round *= 2) {
      hn::Vec<D> next[kLanes];
#pragma GCC unroll 8
      for (int i = 0; i < kLanes / 2; ++i) {
        next[i] = ConcatEven(d, square[2 * i + 1], square[2 * i]);
        next[i + kLanes / 2] = ConcatOdd(d, square[2 * i + 1], square[2 * i]);
      }
#pragma GCC unroll 16
      for (int i = 0; i < kLanes; ++i) square[i] = next[i];
    }
  }
}

/// Where one lane's numbers come from.
template <class From>
struct LaneSource {
  const From* data;
  Index count;
  double centre;
  double scale;
};

/// Writes `count` vectors, rounded up to a whole square. A lane that runs out gets `padding`.
template <class D, class From>
HWY_NOINLINE void fill_lanes(const LaneSource<From>* sources, int count, From padding,
                             Lanes<D>* out) {
  const D d;
  constexpr int kLanes = hn::MaxLanes(D());
  for (int at = 0; at < count; at += kLanes) {
    hn::Vec<D> square[kLanes];
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane) {
      const LaneSource<From>& source = sources[lane];
      const From* from = source.data + at;
      From tail[kLanes];
      if (HWY_UNLIKELY(at + kLanes > source.count)) {
        std::fill_n(tail, kLanes, padding);
        if (at < source.count) std::memcpy(tail, from, (source.count - at) * sizeof(From));
        from = tail;
      }
      square[lane] = load_scaled(d, from, source.centre, source.scale);
    }
    transpose(d, square);
#pragma GCC unroll 16
    for (int lane = 0; lane < kLanes; ++lane) out[at + lane] = square[lane];
  }
}
