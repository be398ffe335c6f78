// The CPU's team: one thread, with one tile in each SIMD lane. See ../shared/README.md.

template <class V, class Sweep>
HWY_NOINLINE void write_residuals(const Sweep& sweep, const V* values, const V* fit, V* out) {
  sweep.each_residual(values, fit, [&](int i, V r) { out[i] = r; });
}

template <class V, class Sweep>
HWY_NOINLINE V find_worst(const Sweep& sweep, const V* values, const V* fit, V& reading) {
  V largest = V(0);
  V found = V(0);  // the reading's number from 1, with the sign of its residual
  V number = V(1);
  sweep.each_residual(values, fit, [&](int /*i*/, V r) {
    const V size = abs(r);
    const auto larger = size > largest;
    largest = select(larger, size, largest);
    found = select(larger, V(hn::CopySignToAbs(number.raw, r.raw)), found);
    number = number + V(1);
  });
  reading = max(abs(found) - V(1), V(0));
  return hn::CopySignToAbs(largest.raw, found.raw);
}

template <class D>
class CpuTeam {
 public:
  using Real = hn::TFromD<D>;
  using V = Lanes<D>;
  using M = LaneMask<D>;
  static constexpr int kLanes = hn::MaxLanes(D());

  const BatchView& batch;
  const Params& params;
  const ScratchPlan plan;

  CpuTeam(const CpuContext& context, Stage stage)
      : batch(context.batch),
        params(context.params),
        plan(plan_scratch(batch.basis, batch.longest, stage)),
        tables_(context.tables),
        pitch_((batch.longest + 15) / 16 * 16) {
    const bool positions = batch.scattered && stage != Stage::kSurvey;
    const Index table = positions ? PointSweep<V>::table_size(batch.basis) : 0;
    const Index planes = positions ? batch.basis.dims * batch.basis.planes() * pitch_ : 0;
    memory_ = static_cast<V*>(context.arena.reserve((plan.size + table + planes) * sizeof(V)));
    table_ = memory_ + plan.size;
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
  [[nodiscard]] TILEFIT_INLINE V* at(Index offset) const { return memory_ + offset; }

  static TILEFIT_INLINE Share share(int first, int stop) { return {first, stop, 1}; }
  static TILEFIT_INLINE Share share(int stop) { return {0, stop, 1}; }
  static TILEFIT_INLINE bool leader() { return true; }
  static TILEFIT_INLINE void sync() {}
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

  /// The position of a different reading in each lane.
  [[nodiscard]] TILEFIT_INLINE V position_of(V reading, int axis, int p) const {
    const Index plane = axis * batch.basis.planes() + p;
    return gather([&](int lane) -> double {
      const auto i = static_cast<Index>(lane_of(reading, lane));
      if (batch.scattered) return lane_of(positions_[plane * pitch_ + i], lane);
      if (kLanes == 1) return position(batch, 0, i, axis, p);
      return tables().position[plane * batch.longest + i];
    });
  }

  HWY_NOINLINE V moments(const V* values, const V* fit, V cut) {
    COUNT(passes);
    V* sums = at(plan.moments);
    V* right = at(plan.gram) + terms() * terms();
    for (int m = 0; m < batch.basis.moments.size; ++m) sums[m] = V(0);
    for (int k = 0; k < terms(); ++k) right[k] = V(0);
    return with_sweep([&](const auto& sweep) { return sweep.moments(values, fit, cut, sums, right); });
  }

  HWY_NOINLINE void residuals(const V* values, const V* fit, V* out) {
    with_sweep([&](const auto& sweep) { write_residuals(sweep, values, fit, out); });
  }

  /// The residual of the largest size, and the number of its reading.
  HWY_NOINLINE V worst(const V* values, const V* fit, V& reading) {
    return with_sweep([&](const auto& sweep) { return find_worst(sweep, values, fit, reading); });
  }

 private:
  [[nodiscard]] TILEFIT_INLINE const SweepTables<Real>& tables() const {
    if constexpr (std::is_same_v<Real, float>) {
      return tables_.narrow;
    } else {
      return tables_.wide;
    }
  }

  template <class Body>
  TILEFIT_INLINE auto with_sweep(Body body) {
    if (batch.scattered) return body(PointSweep<V>{batch.basis, positions_, pitch_, readings_, table_});
    return with_functions<(kLanes > 1 ? 7 : 4)>(batch.basis.rows.functions, [&](auto functions) {
      return body(GridSweep<V, decltype(functions)::value>{batch.basis, tables(), tables_.rows, tables_.columns});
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
