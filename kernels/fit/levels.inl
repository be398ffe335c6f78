// The levels of discrete noise. Level l, from 0 to Params::levels - 1, is (l - middle) * spacing.

TILEFIT_INLINE double level_spacing(const Params& params, const TileState& state) {
  return params.levels > 1 ? 2 * params.delta / (params.levels - 1) : state.unit;
}

/// How far a reading may be from a level and still lie on it, for a polynomial of this size.
TILEFIT_INLINE double level_tolerance(const BatchView& batch, const Params& params, double size) {
  const double rounding = size * (batch.is_double ? 0x1p-46 : 0x1p-23) + 1e-150;
  const double least = 1e-4 * params.delta / params.levels;
  return rounding > least ? rounding : least;
}

/// The whole number from 0 to `top` that is nearest to x. For doubles only.
template <class V>
TILEFIT_INLINE V nearest_level(V x, V top) {
  const V big = V(0x1.8p52);
  return (min(max(x, V(0)), top) + big) - big;
}

template <class V>
TILEFIT_INLINE auto is_on_level(V x, V top, V tolerance) {
  return abs(x - nearest_level(x, top)) <= tolerance;
}
