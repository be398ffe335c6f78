// CUDA's team: a warp for each tile. See ../shared/README.md.
//
// A stage is one kernel from its first pass to its last, with the tile in shared memory, so its
// readings cross from global memory once. Only a tile too large for that works in global memory.
#pragma once

#include "kernels/cuda/warp.h"
#include "kernels/shared/scalar.h"

#ifdef __CUDACC__
#undef TILEFIT_INLINE
#define TILEFIT_INLINE __device__ __forceinline__
#define TILEFIT_STAGE __device__ __forceinline__
#define TILEFIT_UNROLL _Pragma("unroll")
#else
#define TILEFIT_STAGE
#define TILEFIT_UNROLL _Pragma("GCC unroll 8")
#endif

namespace tilefit::detail::cuda {

using namespace scalar;  // NOLINT(google-build-using-namespace): the shared stages call these by
                         // name

// clang-format off
#include "kernels/shared/stages.inl"
#include "kernels/cuda/sweeps.inl"
// clang-format on

/// One warp's memory, counted in Real: the stage's scratch, the positions, and the sweep's table.
struct TeamLayout {
  ScratchPlan plan;
  Index pitch;
  Index table;
  Index size;
};

template <class Number, template <class> class Sweep>
class WarpTeam {
 public:
  using Real = Number;
  using V = Real;
  using M = bool;
  static constexpr int kLanes = 1;

  const BatchView& batch;
  const Params& params;
  const ScratchPlan& plan;

  static TeamLayout lay_out(const BatchView& batch, Stage stage) {
    TeamLayout layout{plan_scratch(batch.basis, batch.longest, stage),
                      stage == Stage::kSurvey ? 0 : batch.longest};
    layout.table = layout.plan.size + layout.pitch * batch.basis.dims * batch.basis.planes();
    layout.size =
        layout.table + (stage == Stage::kSurvey ? 0 : Sweep<Real>::table_size(batch.basis));
    return layout;
  }

  TILEFIT_INLINE WarpTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : batch(job.batch),
        params(job.params),
        plan(layout.plan),
        layout_(layout),
        memory_(memory),
        tile_(tile),
        readings_(static_cast<int>(job.batch.readings(tile))) {}

  [[nodiscard]] static TILEFIT_INLINE int count() { return 1; }
  [[nodiscard]] TILEFIT_INLINE Index tile(int /*lane*/) const { return tile_; }
  [[nodiscard]] TILEFIT_INLINE int readings() const { return readings_; }
  [[nodiscard]] TILEFIT_INLINE int terms() const { return batch.basis.terms; }
  [[nodiscard]] TILEFIT_INLINE V* at(Index offset) const { return memory_ + offset; }

  static TILEFIT_INLINE Share share(int first, int stop) {
    return {first + lane_number(), stop, kWarp};
  }
  static TILEFIT_INLINE Share share(int stop) { return share(0, stop); }
  static TILEFIT_INLINE bool leader() { return lane_number() == 0; }
  static TILEFIT_INLINE void sync() { __syncwarp(); }

  // A shuffle does not order memory, and the stages rely on these to.
  static TILEFIT_INLINE V sum(V value) {
    sync();
    return warp_sum(value);
  }
  static TILEFIT_INLINE V largest(V value) {
    sync();
    return warp_largest(value);
  }

  template <class OfLane>
  static TILEFIT_INLINE V gather(OfLane of_lane) {
    return static_cast<V>(of_lane(0));
  }

  TILEFIT_INLINE void load(V* values) {
    const TileState& state = batch.states[tile_];
    const double scale = 1 / state.unit;
    const int planes = batch.basis.planes();
    for (const int i : share(readings_)) {
      values[i] = static_cast<V>(
          (batch.read(batch.trusted, batch.offsets[tile_] + i) - state.centre) * scale);
      for (int plane = 0; plane < batch.basis.dims * planes; ++plane) {
        positions()[plane * layout_.pitch + i] =
            static_cast<V>(position(batch, tile_, i, plane / planes, plane % planes));
      }
    }
    sync();
  }

  [[nodiscard]] TILEFIT_INLINE V coordinate(int i, int axis) const {
    return position_of(i, axis, 0);
  }

  // A tile with no readings is asked for its reading 0 too.
  [[nodiscard]] TILEFIT_INLINE V entry_of(const V* array, V reading) const {
    return readings_ > 0 ? array[static_cast<int>(reading)] : V(0);
  }
  template <class Reading>
  [[nodiscard]] TILEFIT_INLINE V position_of(Reading reading, int axis, int p) const {
    return readings_ > 0 ? positions()[(axis * batch.basis.planes() + p) * layout_.pitch +
                                       static_cast<int>(reading)]
                         : V(0);
  }

  TILEFIT_INLINE V moments(const V* values, const V* fit, V cut) {
    sync();
    return sum(
        sweep(fit).moments(values, cut, at(plan.moments), at(plan.gram) + terms() * terms()));
  }

  TILEFIT_INLINE void residuals(const V* values, const V* fit, V* out) {
    const Sweep<Real> over = sweep(fit);
    sync();
    for (const int i : share(readings_)) out[i] = over.residual(values, i);
    sync();
  }

  /// The number of the first reading with the largest residual, or -1 if all are zero.
  TILEFIT_INLINE V worst(const V* values, const V* fit) {
    const Sweep<Real> over = sweep(fit);
    V size = 0;
    int reading = readings_;
    for (const int i : share(readings_)) {
      const V here = abs(over.residual(values, i));
      if (here > size) reading = i;
      size = max(here, size);
    }
    const V most = largest(size);
    const int first = -warp_largest(size == most ? -reading : -readings_);
    return static_cast<V>(first < readings_ ? first : -1);
  }

 private:
  [[nodiscard]] TILEFIT_INLINE V* positions() const { return memory_ + plan.size; }
  [[nodiscard]] TILEFIT_INLINE Sweep<Real> sweep(const V* fit) const {
    return Sweep<Real>(
        {batch.basis, positions(), layout_.pitch, readings_, memory_ + layout_.table}, fit);
  }

  const TeamLayout& layout_;
  Real* memory_;
  Index tile_;
  int readings_;
};

/// What a block may use without opting in, on every architecture.
constexpr std::size_t kSharedBytes = std::size_t{48} << 10U;
constexpr int kWarpsOfBlock = 2;

/// `overflow` is the warps' memory if it is not shared memory. Shared memory limits the occupancy
/// before registers do, so the bounds ask for one block only, and nothing spills.
template <Stage kStage, class Team>
__global__ void __launch_bounds__(kWarpsOfBlock* kWarp, 1)
    stage_kernel(const __grid_constant__ Job job, const __grid_constant__ TeamLayout layout,
                 typename Team::Real* overflow) {
  extern __shared__ double shared_memory[];
  using Real = typename Team::Real;
  const Index warp = thread_number() / kWarp;
  Real* memory = overflow != nullptr
                     ? overflow + warp * layout.size
                     : reinterpret_cast<Real*>(shared_memory) + threadIdx.x / kWarp * layout.size;
  for (Index item = warp; item < *job.length; item += thread_count() / kWarp) {
    Team team(job, layout, memory, job.tiles[item]);
    run_stage<kStage>(team, job.step);
  }
}

/// For warps that need `bytes` each. With no shared memory where one warp's would not fit.
inline Shape team_shape(Index tiles, std::size_t bytes) {
  if (bytes > kSharedBytes) return {tiles, kWarp, 0};
  const int warps = kWarpsOfBlock * bytes <= kSharedBytes ? kWarpsOfBlock : 1;
  return {(tiles + warps - 1) / warps, warps * kWarp, warps * bytes};
}

template <Stage kStage, class Team>
void launch_team(Context& context, const Job& job) {
  using Real = typename Team::Real;
  const TeamLayout layout = Team::lay_out(job.batch, kStage);
  const std::size_t bytes = layout.size * sizeof(Real);
  Shape shape = team_shape(job.count, bytes);
  // The list may be short or empty, so the warps take its tiles in turn.
  shape.blocks = std::min(shape.blocks, Index{64} * context.multiprocessors);
  Real* overflow = nullptr;
  if (shape.shared_bytes == 0) {
    const auto affordable = static_cast<Index>(context.working_bytes / bytes);
    shape.blocks =
        std::max<Index>(1, std::min({job.count, Index{16} * context.multiprocessors, affordable}));
    overflow = context.working.reserve<Real>(shape.blocks * layout.size);
  }
  launch(stage_kernel<kStage, Team>, shape, context.stream, job, layout, overflow);
}

template <template <class> class Sweep>
void launch_stage(Context& context, const Job& job) {
  const auto launch_in = [&]<class Real>() {
    with_stage<Real>(job.step.stage, [&](auto stage) {
      launch_team<decltype(stage)::value, WarpTeam<Real, Sweep>>(context, job);
    });
  };
  // Float could not count the readings of a larger tile.
  if (job.step.in_double || job.batch.longest > kLargestInLanes) {
    launch_in.template operator()<double>();
  } else {
    launch_in.template operator()<float>();
  }
}

}  // namespace tilefit::detail::cuda
