// The CPU's team: one thread, with one tile in each SIMD lane. See ../fit/README.md.

template <class V, class Sweep>
HWY_NOINLINE void write_residuals(const Sweep& sweep, const V* values, const V* fit, V* out) {
  sweep.each_residual(
      values, fit, [&](int first, int u, V r) { out[first + u] = r; }, [](int /*first*/) {});
}

/// Within a run of readings, the lowest bits of a residual's size give way to its place in the run,
/// so that one maximum finds both. On every target, Max(NaN, x) is x.
template <class D, class Sweep>
HWY_NOINLINE Lanes<D> find_worst(const Sweep& sweep, const Lanes<D>* values, const Lanes<D>* fit) {
  using V = Lanes<D>;
  using Bits = hwy::MakeSigned<hn::TFromD<D>>;
  const hn::RebindToSigned<D> whole;
  static constexpr Bits kPlaces[kLongestRun] = {0, 1, 2,  3,  4,  5,  6,  7,
                                                8, 9, 10, 11, 12, 13, 14, 15};
  const auto bits = [&](Bits pattern) { return hn::BitCast(D(), hn::Set(whole, pattern)); };
  const auto size_bits = bits(std::numeric_limits<Bits>::max() - (kLongestRun - 1));
  const V least = V(1e-30);  // no subnormal numbers, which are slow
  V largest = least;
  V in_run = least;
  V in_run_before = least;  // two chains, as a maximum takes longer than a reading does
  V run = V(0);
  sweep.each_residual(
      values, fit,
      [&](int /*first*/, int u, V r) {
        const V next = max(V(hn::OrAnd(bits(kPlaces[u]), r.raw, size_bits)), in_run_before);
        in_run_before = in_run;
        in_run = next;
      },
      [&](int first) {
        const V here = max(in_run, in_run_before);
        run = select(here > largest, V(first), run);
        largest = max(here, largest);
      });
  const auto place = hn::And(hn::BitCast(whole, largest.raw), hn::Set(whole, kLongestRun - 1));
  return select(largest > least, run + V(hn::ConvertTo(D(), place)), V(-1));
}

template <class D>
class CpuTeam {
 public:
  using Real = hn::TFromD<D>;
  using V = Lanes<D>;
  using M = LaneMask<D>;
  static constexpr int kLanes = hn::MaxLanes(D());
  static constexpr bool kObeysRange = true;
  static constexpr bool kUnrolls = false;

  const BatchView& batch;
  const Params& params;
  const ScratchPlan plan;

  CpuTeam(const CpuContext& context, Stage stage)
      : batch(context.batch),
        params(context.params),
        plan(plan_scratch(batch.basis)),
        tables_(context.tables),
        pitch_(padded_readings(batch.longest)) {
    const bool positions = batch.scattered && stage != Stage::kSurvey;
    const Index table = positions ? PointSweep<V>::table_size(batch.basis) : 0;
    const Index planes = positions ? batch.basis.dims * batch.basis.planes() * pitch_ : 0;
    const Index arrays = plan.size + reading_arrays(stage) * pitch_;
    memory_ = reinterpret_cast<V*>(context.arena.take((arrays + table + planes) * sizeof(V)));
    table_ = memory_ + arrays;
    positions_ = table_ + table;
  }

  /// Takes the next tiles. Spare lanes repeat the last one, and their results are not stored.
  void assign(const Index* tiles, int count) {
    count_ = count;
    readings_ = 0;
    for (int lane = 0; lane < kLanes; ++lane) {
      tiles_[lane] = tiles[std::min(lane, count - 1)];
      readings_ = std::max(readings_, static_cast<int>(batch.readings(tiles_[lane])));
    }
    if (batch.scattered) readings_ = std::max(8, (readings_ + 7) / 8 * 8);
  }

  [[nodiscard]] TILEFIT_INLINE int count() const { return count_; }
  [[nodiscard]] TILEFIT_INLINE Index tile(int lane) const { return tiles_[lane]; }
  [[nodiscard]] TILEFIT_INLINE int readings() const { return readings_; }
  [[nodiscard]] TILEFIT_INLINE int terms() const { return batch.basis.terms; }
  [[nodiscard]] TILEFIT_INLINE int dims() const { return batch.basis.dims; }
  [[nodiscard]] TILEFIT_INLINE V* at(int offset) const { return memory_ + offset; }
  [[nodiscard]] TILEFIT_INLINE V* at(ScratchPlan::ReadingArray array) const {
    return memory_ + plan.size + array * pitch_;
  }

  static TILEFIT_INLINE const V* entries(const V* array) { return array; }

  static TILEFIT_INLINE Share share(int first, int stop) { return {first, stop, 1}; }
  static TILEFIT_INLINE Share share(int stop) { return {0, stop, 1}; }
  static TILEFIT_INLINE bool leader() { return true; }
  static const Start* starts_of(const Step& step) { return step.start; }
  static TILEFIT_INLINE void sync() {}
  static TILEFIT_INLINE bool any(M where) { return !hn::AllFalse(D(), where.raw); }
  static TILEFIT_INLINE V sum(V value) { return value; }
  static TILEFIT_INLINE V largest(V value) { return value; }

  template <class OfLane>
  static TILEFIT_INLINE V gather(OfLane of_lane) {
    alignas(64) Real values[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) values[lane] = static_cast<Real>(of_lane(lane));
    return hn::Load(D(), values);
  }

  HWY_NOINLINE void load(V* values) {
    if (batch.is_double) {
      load_values<double>(values);
    } else {
      load_values<float>(values);
    }
    if (!batch.scattered) return;
    for (int plane = 0; plane < batch.basis.dims * batch.basis.planes(); ++plane) {
      LaneSource<double> sources[kLanes];
      for (int lane = 0; lane < kLanes; ++lane) {
        const double* data = batch.positions + plane * batch.plane_stride;
        sources[lane] = {data + batch.offsets[tile(lane)], batch.readings(tile(lane)), 0, 1};
      }
      fill_lanes<D>(sources, readings_, 0.0, positions_ + plane * pitch_);
    }
  }

  [[nodiscard]] TILEFIT_INLINE V coordinate(int i, int axis) const {
    const Index plane = axis * batch.basis.planes();
    if (batch.scattered) return positions_[plane * pitch_ + i];
    if (kLanes == 1) return V(position(batch, 0, i, axis, 0));
    return V(tables().position[plane * batch.longest + i]);
  }

  /// The entry of a different reading in each lane.
  static TILEFIT_INLINE V entry_of(const V* array, V reading) {
    if constexpr (kLanes == 1) return array[static_cast<Index>(hn::GetLane(reading.raw))];
    return fetch(reinterpret_cast<const Real*>(array),
                 fused(reading, V(kLanes), V(hn::Iota(D(), 0))));
  }

  [[nodiscard]] TILEFIT_INLINE V position_of(V reading, int axis, int p) const {
    const Index plane = axis * batch.basis.planes() + p;
    if (batch.scattered) return entry_of(positions_ + plane * pitch_, reading);
    if (kLanes == 1)
      return V(position(batch, 0, static_cast<Index>(hn::GetLane(reading.raw)), axis, p));
    return fetch(&tables().position[plane * batch.longest], reading);
  }

  TILEFIT_INLINE void write_row(V reading) {
    basis_row(*this, [&](int a, int p) { return position_of(reading, a, p); });
  }
  TILEFIT_INLINE Factor<V> solve() { return solve_normal_equations(*this); }

  HWY_NOINLINE V moments(const V* values, const V* fit, V cut) {
    V* sums = at(plan.moments);
    V* right = at(plan.gram) + terms() * terms();
    for (int m = 0; m < batch.basis.moments.size; ++m) sums[m] = V(0);
    for (int k = 0; k < terms(); ++k) right[k] = V(0);
    return with_sweep(
        [&](const auto& sweep) { return sweep.moments(values, fit, cut, sums, right); });
  }

  HWY_NOINLINE void residuals(const V* values, const V* fit, V* out) {
    with_sweep([&](const auto& sweep) { write_residuals(sweep, values, fit, out); });
  }

  /// The number of the reading with the largest residual, or -1 if all are zero.
  HWY_NOINLINE V worst(const V* values, const V* fit) {
    return with_sweep([&](const auto& sweep) { return find_worst(sweep, values, fit); });
  }

 private:
  static TILEFIT_INLINE V fetch(const Real* array, V index) {
    return hn::GatherIndex(D(), array, hn::ConvertTo(hn::RebindToSigned<D>(), index.raw));
  }

  [[nodiscard]] TILEFIT_INLINE const SweepTables<Real>& tables() const {
    if constexpr (std::is_same_v<Real, float>) {
      return tables_.narrow;
    } else {
      return tables_.wide;
    }
  }

  template <class Body>
  TILEFIT_INLINE auto with_sweep(Body body) {
    if (batch.scattered)
      return body(PointSweep<V>{batch.basis, positions_, pitch_, readings_, table_});
    const int unrolled = batch.basis.trig ? 0 : batch.basis.rows.functions;
    return with_functions<(kLanes > 1 ? 7 : 4)>(unrolled, [&](auto functions) {
      return body(GridSweep<V, decltype(functions)::value>{batch.basis, tables(), tables_.rows,
                                                           tables_.columns});
    });
  }

  template <class From>
  void load_values(V* values) {
    LaneSource<From> sources[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      const TileState& state = batch.states[tile(lane)];
      sources[lane] = {static_cast<const From*>(batch.trusted) + batch.offsets[tile(lane)],
                       batch.readings(tile(lane)), state.centre, 1 / state.unit};
    }
    fill_lanes<D>(sources, readings_, static_cast<From>(kNan), values);
  }

  const CpuTables& tables_;
  Index pitch_;
  V* memory_;
  V* table_;
  V* positions_;
  Index tiles_[kLanes] = {};
  int count_ = 0;
  int readings_ = 0;
};
