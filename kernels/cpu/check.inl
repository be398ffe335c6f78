// Stage 4 on the CPU: one tile at a time, with consecutive readings in the lanes.

using CheckTag = hn::CappedTag<double, 8>;
using Doubles = Lanes<CheckTag>;
constexpr int kCheckLanes = hn::MaxLanes(CheckTag());

/// Byte i of entry m is bit i of m.
constexpr auto kBytesOfBits = [] {
  std::array<std::array<std::uint8_t, 8>, 256> table{};
  for (unsigned m = 0; m < 256; ++m) {
    for (unsigned i = 0; i < 8; ++i) table[m][i] = (m >> i) & 1U;
  }
  return table;
}();

struct Judge {
  Doubles limit;
  Doubles bound = Doubles(0);
  Doubles squares = Doubles(0);
  Index present = 0;
  Index kept = 0;

  /// Flags up to one vector of readings; `left` is the number that remain in the row or tile.
  template <class From>
  TILEFIT_INLINE void take(const From* readings, Index left, Doubles fitted, std::uint8_t* flags) {
    From tail[kCheckLanes];
    const bool whole = left >= kCheckLanes;
    if (HWY_UNLIKELY(!whole)) {
      for (int i = 0; i < kCheckLanes; ++i) tail[i] = i < left ? readings[i] : static_cast<From>(kNan);
      readings = tail;
    }
    const Doubles value = load_as_double(CheckTag(), readings);
    const Doubles distance = abs(value - fitted);
    const auto within = distance <= limit;
    const std::uint32_t good = mask_bits(within);
    const std::uint32_t finite = mask_bits(abs(value) <= Doubles(std::numeric_limits<double>::max()));
    const Doubles error = keep_if(within, distance);
    bound = max(bound, error);
    squares = fused(error, error, squares);
    kept += std::popcount(good);
    present += std::popcount(finite);
    // Not kept counts 1 and missing 1 more, which gives kFaulty and kMissing.
    const auto bytes = std::bit_cast<std::uint64_t>(kBytesOfBits[good ^ 0xffU]) +
                       std::bit_cast<std::uint64_t>(kBytesOfBits[finite ^ 0xffU]);
    if (HWY_LIKELY(whole)) {
      std::memcpy(flags, &bytes, kCheckLanes);
    } else {
      std::memcpy(flags, &bytes, left);
    }
  }
};

template <int kF, class From>
HWY_NOINLINE Judge judge_grid(const CpuContext& context, const From* values, const double* c,
                              std::uint8_t* flags, Judge start) {
  Judge judge = start;
  const BasisView& basis = context.batch.basis;
  const CpuTables& tables = context.tables;
  constexpr int kRoom = kF > 0 ? kF : kMaxFunctions;
  const int functions = kF > 0 ? kF : basis.rows.functions;
  const int rows = tables.rows;
  const int columns = tables.columns;
  const Index row_pitch = CpuTables::padded(rows);
  const Index column_pitch = CpuTables::padded(columns);
  const double* last = tables.check_column.data();
  for (int first = 0; first < rows; first += kCheckLanes) {
    Doubles of_rows[kRoom];
    for (int f = 0; f < functions; ++f) {
      of_rows[f] = row_coefficient<Doubles>(basis, c, f, [&](int o) -> Doubles {
        return hn::LoadU(CheckTag(), tables.check_outer.data() + o * row_pitch + first);
      });
    }
    for (int r = 0; r < std::min(kCheckLanes, rows - first); ++r, values += columns, flags += columns) {
      for (int at = 0; at < columns; at += kCheckLanes) {
        const auto fitted = along_row<Doubles>(
            functions, [&](int f) { return Doubles(lane_of(of_rows[f], r)); },
            [&](int f) -> Doubles { return hn::LoadU(CheckTag(), last + f * column_pitch + at); });
        judge.take(values + at, columns - at, fitted, flags + at);
      }
    }
  }
  return judge;
}

template <class From>
HWY_NOINLINE Judge judge_points(const BatchView& batch, Index tile, const From* values,
                                const double* c, std::uint8_t* flags, Judge judge) {
  const BasisView& basis = batch.basis;
  const Index readings = batch.readings(tile);
  for (Index at = 0; at < readings; at += kCheckLanes) {
    Doubles table[kAxes][kMaxFunctions];
    for (int a = 0; a < basis.dims; ++a) {
      const double* planes = batch.positions + a * basis.planes() * batch.plane_stride + batch.offsets[tile] + at;
      axis_functions<Doubles>(
          basis.trig, basis.functions,
          [&](int p) -> Doubles { return hn::LoadU(CheckTag(), planes + p * batch.plane_stride); },
          [&](int f) -> Doubles& { return table[a][f]; });
    }
    const auto fitted = evaluate<Doubles>(basis, c, [&](int a, int f) { return table[a][f]; });
    judge.take(values + at, readings - at, fitted, flags + at);
  }
  return judge;
}

template <class From>
void check_tile(const CpuContext& context, Index tile) {
  const BatchView& batch = context.batch;
  const From* values = static_cast<const From*>(batch.values) + batch.offsets[tile];
  const double* c = batch.coefficients + tile * batch.basis.terms;
  std::uint8_t* flags = batch.flags + batch.offsets[tile];
  Judge judge{Doubles(prepare_check(batch, context.params, tile))};
  if (batch.scattered) {
    judge = judge_points(batch, tile, values, c, flags, judge);
  } else {
    judge = with_functions<(kCheckLanes > 1 ? 6 : 0)>(batch.basis.rows.functions, [&](auto functions) {
      return judge_grid<decltype(functions)::value>(context, values, c, flags, judge);
    });
  }
  const double bound = hn::GetLane(hn::MaxOfLanes(CheckTag(), judge.bound.raw));
  const double squares = hn::GetLane(hn::SumOfLanes(CheckTag(), judge.squares.raw));
  conclude_check(batch, context.params, tile, judge.present, judge.kept, bound, squares);
}
