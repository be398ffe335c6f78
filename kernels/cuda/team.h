// What CUDA's teams have in common: a block for each tile. See ../shared/README.md.
//
// A stage is one kernel from its first pass to its last. Its small arrays are in shared memory.
// Those with an entry for each reading are in the block's own part of global memory, where the
// first-level cache holds them: in shared memory they would leave room for too few warps.
#pragma once

#include "kernels/cuda/block.h"

#ifdef __CUDACC__
#undef TILEFIT_INLINE
#define TILEFIT_INLINE __device__ __forceinline__
#define TILEFIT_STAGE __device__ __forceinline__
#else
#define TILEFIT_STAGE
#endif

namespace tilefit::detail::cuda {

// NOLINTNEXTLINE(google-build-using-namespace): the shared stages call these by name
using namespace scalar;

#include "kernels/fit/stages.inl"

/// A block's memory, counted in Real.
struct TeamLayout {
  int threads;       // the most that a tile may have
  int small;         // the small arrays
  bool is_shared;    // whether those fit shared memory; if not, they follow the others
  int pitch;         // of the arrays with an entry for each reading
  Index positions;   // where those of the positions start
  Index size;        // of the part in global memory
  ScratchPlan plan;  // unless the team has one of its own
};

template <class Number>
class BlockTeam {
 public:
  using Real = Number;
  using V = Real;
  using M = bool;
  static constexpr int kLanes = 1;

  const BatchView& batch;
  const Params& params;

  TILEFIT_INLINE BlockTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : batch(job.batch),
        params(job.params),
        layout_(layout),
        memory_(memory),
        tile_(tile),
        readings_(static_cast<int>(job.batch.readings(tile))),
        threads_(threads_for(readings_, layout.threads)) {}

  [[nodiscard]] static TILEFIT_INLINE int count() { return 1; }
  [[nodiscard]] TILEFIT_INLINE Index tile(int /*lane*/) const { return tile_; }
  [[nodiscard]] TILEFIT_INLINE int readings() const { return readings_; }
  [[nodiscard]] TILEFIT_INLINE V* at(ScratchPlan::ReadingArray array) const {
    return memory_ + Index{array} * layout_.pitch;
  }

  /// A short loop of a known length becomes one test.
  [[nodiscard]] TILEFIT_INLINE Share share(int first, int stop) const {
    if (stop <= kWarp) return {first + rank(), stop, kMostThreads};
    return {rank() < threads_ ? first + rank() : stop, stop, threads_};
  }
  [[nodiscard]] TILEFIT_INLINE Share share(int stop) const { return share(0, stop); }
  static TILEFIT_INLINE bool leader() { return threadIdx.x == 0; }
  static TILEFIT_INLINE void sync() { __syncthreads(); }
  static TILEFIT_INLINE V sum(V value) { return block_sum(value); }
  static TILEFIT_INLINE V largest(V value) { return block_largest(value); }

  template <class OfLane>
  static TILEFIT_INLINE V gather(OfLane of_lane) {
    return static_cast<V>(of_lane(0));
  }

  // A tile with no readings is asked for its reading 0 too.
  [[nodiscard]] TILEFIT_INLINE V entry_of(const V* array, V reading) const {
    return readings_ > 0 ? array[static_cast<int>(reading)] : V(0);
  }

 protected:
  static TILEFIT_INLINE int rank() {
    return afresh(static_cast<int>(threadIdx.x)) & (kMostThreads - 1);
  }
  [[nodiscard]] TILEFIT_INLINE int threads() const { return threads_; }
  [[nodiscard]] TILEFIT_INLINE const TeamLayout& layout() const { return layout_; }
  [[nodiscard]] TILEFIT_INLINE V* plane(int number) const {
    return memory_ + layout_.positions + Index{number} * layout_.pitch;
  }

  /// For a team whose positions take this many planes.
  static TeamLayout lay_out_readings(const BatchView& batch, Stage stage, int planes) {
    TeamLayout layout{kMostThreads, 0, true, static_cast<int>(padded_readings(batch.longest))};
    layout.positions = Index{reading_arrays(stage)} * layout.pitch;
    layout.size = layout.positions + Index{planes} * layout.pitch;
    return layout;
  }

  TILEFIT_INLINE void load_values(V* values) const {
    const double centre = batch.states[tile_].centre;
    const double scale = 1 / batch.states[tile_].unit;
    const auto load = [&](const auto* from) {
      TILEFIT_KEEP_LOOP
      for (const int i : share(readings_)) values[i] = static_cast<V>((from[i] - centre) * scale);
    };
    const Index first = batch.offsets[tile_];
    if (batch.is_double) return load(static_cast<const double*>(batch.trusted) + first);
    load(static_cast<const float*>(batch.trusted) + first);
  }

  /// The number of a reading with the largest residual, or -1 if all are zero. each(visit) calls
  /// visit(i, residual) for this thread's readings.
  template <class Each>
  TILEFIT_INLINE V find_worst(Each each) const {
    V size = 0;
    int reading = -1;
    each([&](int i, V residual) {
      if (abs(residual) > size) reading = i;
      size = max(abs(residual), size);
    });
    return static_cast<V>(block_largest(size == largest(size) ? reading : -1));
  }

 private:
  const TeamLayout& layout_;
  Real* memory_;
  Index tile_;
  int readings_;
  int threads_;
};

template <Stage kStage, class Team>
__global__ void __launch_bounds__(kMostThreads, Team::kLeastBlocks)
    stage_kernel(const __grid_constant__ Job job, const __grid_constant__ TeamLayout layout,
                 typename Team::Real* memory) {
  TILEFIT_KEEP_LOOP
  for (unsigned item = blockIdx.x; item < *job.length; item += gridDim.x) {
    Team team(job, layout, memory + blockIdx.x * layout.size, job.tiles[item]);
    run_stage<kStage>(team, job.step);
  }
}

template <class Team>
Shape team_shape(const Context& context, const Job& job, const TeamLayout& layout) {
  constexpr std::size_t kWidth = sizeof(typename Team::Real);
  Shape shape = shape_for_tiles(context, job, threads_for(job.batch.longest, layout.threads),
                                layout.is_shared ? layout.small * kWidth : 0);
  const auto affordable = static_cast<Index>(context.working_bytes / (layout.size * kWidth + 1));
  shape.blocks = std::clamp<Index>(affordable, 1, shape.blocks);
  return shape;
}

template <Stage kStage, class Team>
void launch_team(Context& context, const Job& job) {
  const TeamLayout layout = Team::lay_out(job.batch, kStage);
  const Shape shape = team_shape<Team>(context, job, layout);
  launch(stage_kernel<kStage, Team>, shape, context.stream, job, layout,
         context.working.reserve<typename Team::Real>(shape.blocks * layout.size));
}

/// Launches the job's stage, if the team does it.
template <template <class> class Team>
void launch_stage(Context& context, const Job& job) {
  const auto launch_in = [&]<class Real>() {
    with_stage<Real>(job.step.stage, [&](auto stage) {
      constexpr Stage kStage = decltype(stage)::value;
      if constexpr (Team<Real>::does(kStage)) launch_team<kStage, Team<Real>>(context, job);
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
