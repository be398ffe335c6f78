// Stage 4 on the CPU: one tile at a time, with consecutive readings in the lanes.

using CheckTag = hn::CappedTag<double, 8>;
using Doubles = Lanes<CheckTag>;
constexpr int kCheckLanes = hn::MaxLanes(CheckTag());

/// Entry m holds the flags of eight readings, of which those in the bits of m are kept.
constexpr auto kFlagsOfKept = [] {
  std::array<std::array<std::uint8_t, 8>, 256> table{};
  for (unsigned m = 0; m < 256; ++m) {
    for (unsigned i = 0; i < 8; ++i) table[m][i] = ((m >> i) & 1U) != 0 ? kKept : kFaulty;
  }
  return table;
}();

template <class From>
TILEFIT_INLINE std::array<From, kCheckLanes> padded_with_nan(const From* readings, Index left) {
  std::array<From, kCheckLanes> padded;
  for (int i = 0; i < kCheckLanes; ++i)
    padded[i] = i < left ? readings[i] : static_cast<From>(kNan);
  return padded;
}

struct Judge {
  Doubles limit;
  double* residuals;  // where the next go; null if they are not wanted
  Doubles bound = Doubles(0);
  Doubles squares = Doubles(0);
  Index kept = 0;

  /// Flags one vector of readings as kept or faulty.
  template <class From>
  TILEFIT_INLINE void take(const From* readings, Doubles fitted, std::uint8_t* flags) {
    const Doubles residual = Doubles(load_as_double(CheckTag(), readings)) - fitted;
    if (residuals != nullptr) {
      hn::StoreU(residual.raw, CheckTag(), residuals);
      residuals += kCheckLanes;
    }
    const Doubles distance = abs(residual);
    const auto within = distance <= limit;
    const std::uint32_t good = mask_bits(within);
    const Doubles error = keep_if(within, distance);
    bound = max(bound, error);
    squares = fused(error, error, squares);
    kept += std::popcount(good);
    std::memcpy(flags, kFlagsOfKept[good].data(), kCheckLanes);
  }

  /// The same for the last `left` readings of a row or tile, fewer than a vector.
  template <class From>
  TILEFIT_INLINE void take_tail(const From* readings, Index left, Doubles fitted,
                                std::uint8_t* flags) {
    std::uint8_t found[kCheckLanes];
    take(padded_with_nan(readings, left).data(), fitted, found);
    if (residuals != nullptr) residuals -= kCheckLanes - left;
    for (int i = 0; i < kCheckLanes; ++i) {
      if (i < left) flags[i] = found[i];
    }
  }

  /// fitted(at) gives the vector of values that starts at reading `at`.
  template <class From, class Fitted>
  TILEFIT_INLINE void take_all(const From* readings, Index count, Fitted fitted,
                               std::uint8_t* flags) {
    Index at = 0;
    for (; at + kCheckLanes <= count; at += kCheckLanes)
      take(readings + at, fitted(at), flags + at);
    if (HWY_UNLIKELY(at < count)) take_tail(readings + at, count - at, fitted(at), flags + at);
  }
};

/// Corrects the flags of missing readings, which the judge took for faults, and counts them.
template <class From>
HWY_NOINLINE int flag_missing(const From* __restrict values, int count,
                              std::uint8_t* __restrict flags) {
  constexpr From kLargest = std::numeric_limits<From>::max();
  int missing = 0;
  for (int i = 0; i < count; ++i) missing += std::abs(values[i]) <= kLargest ? 0 : 1;
  if (missing == 0) return 0;
  for (int i = 0; i < count; ++i)
    flags[i] += std::abs(values[i]) <= kLargest ? 0 : kMissing - kFaulty;
  return missing;
}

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
    for (int r = 0; r < std::min(kCheckLanes, rows - first);
         ++r, values += columns, flags += columns) {
      Doubles row[kRoom] = {};
      for (int f = 0; f < functions; ++f) row[f] = Doubles(lane_of(of_rows[f], r));
      const auto fitted = [&](Index at) {
        return along_row<Doubles>(
            functions, [&](int f) { return row[f]; },
            [&](int f) -> Doubles { return hn::LoadU(CheckTag(), last + f * column_pitch + at); });
      };
      judge.take_all(values, columns, fitted, flags);
    }
  }
  return judge;
}

template <class From>
HWY_NOINLINE Judge judge_points(const BatchView& batch, Index tile, const From* values,
                                const double* c, std::uint8_t* flags, Judge judge) {
  const BasisView& basis = batch.basis;
  const auto fitted = [&](Index at) {
    Doubles table[kAxes][kMaxFunctions];
    for (int a = 0; a < basis.dims; ++a) {
      const double* planes =
          batch.positions + a * basis.planes() * batch.plane_stride + batch.offsets[tile] + at;
      axis_functions<Doubles>(
          basis.trig, basis.functions,
          [&](int p) -> Doubles { return hn::LoadU(CheckTag(), planes + p * batch.plane_stride); },
          [&](int f) -> Doubles& { return table[a][f]; });
    }
    return evaluate<Doubles>(basis, c, [&](int a, int f) { return table[a][f]; });
  };
  judge.take_all(values, batch.readings(tile), fitted, flags);
  return judge;
}

/// `residuals` has room for one before its first, and for a vector after its last.
template <class From>
HWY_NOINLINE TileSums sum_residuals(double* residuals, const From* trusted, Index count,
                                    double limit) {
  const CheckTag tag;
  residuals[-1] = kNan;
  std::fill_n(residuals + count, kCheckLanes, kNan);
  PartialSums<Doubles> sums{};  // an implicit constructor would lack the instruction set
  const double per_limit = 1 / limit;
  const Index whole = count / kCheckLanes * kCheckLanes;
  const auto tail = padded_with_nan(trusted + whole, count - whole);
  for (Index at = 0; at < count; at += kCheckLanes) {
    sums.take(hn::LoadU(tag, residuals + at), hn::LoadU(tag, residuals + at - 1),
              load_as_double(tag, at < whole ? trusted + at : tail.data()), limit, per_limit);
  }
  return sums.joined(
      limit, [&](const Doubles& part) { return hn::GetLane(hn::SumOfLanes(tag, part.raw)); },
      [&](const Doubles& part) { return hn::GetLane(hn::MinOfLanes(tag, part.raw)); });
}

template <class From>
void check_tile(const CpuContext& context, Index tile) {
  const BatchView& batch = context.batch;
  const From* values = static_cast<const From*>(batch.values) + batch.offsets[tile];
  const double* c = batch.coefficients + tile * batch.basis.terms;
  std::uint8_t* flags = batch.flags + batch.offsets[tile];
  const auto readings = static_cast<int>(batch.readings(tile));
  const double limit = prepare_check(batch, context.params, tile);
  const std::size_t room = sizeof(double) * (readings + 2 * kCheckLanes);
  double* residuals = batch.sums == nullptr
                          ? nullptr
                          : reinterpret_cast<double*>(context.arena.take(room)) + kCheckLanes;
  Judge judge{Doubles(limit), residuals};
  if (batch.scattered) {
    judge = judge_points(batch, tile, values, c, flags, judge);
  } else {
    judge =
        with_functions<(kCheckLanes > 1 ? 6 : 0)>(batch.basis.rows.functions, [&](auto functions) {
          return judge_grid<decltype(functions)::value>(context, values, c, flags, judge);
        });
  }
  const double bound = hn::GetLane(hn::MaxOfLanes(CheckTag(), judge.bound.raw));
  const double squares = hn::GetLane(hn::SumOfLanes(CheckTag(), judge.squares.raw));
  const Index present =
      readings - (judge.kept == readings ? 0 : flag_missing(values, readings, flags));
  conclude_check(batch, context.params, tile, present, judge.kept, bound, squares);
  if (residuals == nullptr) return;
  const From* trusted = static_cast<const From*>(batch.trusted) + batch.offsets[tile];
  batch.sums[tile] = sum_residuals(residuals, trusted, readings, limit);
}
