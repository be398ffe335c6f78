// What CUDA's teams have in common. See ../fit/README.md.
//
// One kernel takes a tile through all its stages. Its small arrays are in shared memory. Those with
// an entry for each reading are in the team's own part of global memory, where the first-level
// cache holds them: in shared memory they would leave room for too few warps.
//
// Two small tiles share a warp, and go in step as the CPU's lanes do. One that a stage does not
// take goes along, has no say in the loops, and stores nothing.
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

/// A team's memory, counted in Real.
struct TeamLayout {
  int threads;       // the most that a tile may have
  int small;         // the small arrays
  bool is_shared;    // whether those fit shared memory; if not, they follow the others
  int pitch;         // of the arrays with an entry for each reading
  Index positions;   // where those of the positions start
  Index size;        // of the part in global memory
  ScratchPlan plan;  // unless the team has one of its own
};

template <class Number, int kLeast>
class BlockTeam {
 public:
  using Real = Number;
  using V = Real;
  using M = bool;
  static constexpr int kLanes = 1;
  static constexpr int kLeastThreads = kLeast;

  const BatchView& batch;
  const Params& params;

  TILEFIT_INLINE BlockTeam(const Job& job, const TeamLayout& layout, Real* memory, Index tile)
      : batch(job.batch),
        params(job.params),
        layout_(layout),
        memory_(memory),
        tile_(static_cast<int>(min(tile, job.batch.tiles - 1))),
        readings_(static_cast<int>(job.batch.readings(tile_))),
        threads_(threads_for(readings_, kLeast, layout.threads)) {}

  TILEFIT_INLINE void join(bool takes_part) { takes_part_ = takes_part; }
  [[nodiscard]] TILEFIT_INLINE bool any(bool where) const {
    if constexpr (kLeast == kWarp) return where;
    return __any_sync(0xffffffffU, where && takes_part_) != 0;
  }

  [[nodiscard]] TILEFIT_INLINE int count() const { return kLeast == kWarp || takes_part_ ? 1 : 0; }
  [[nodiscard]] TILEFIT_INLINE Index tile(int /*lane*/) const { return afresh(tile_); }
  [[nodiscard]] TILEFIT_INLINE int readings() const { return readings_; }
  [[nodiscard]] TILEFIT_INLINE V* at(ScratchPlan::ReadingArray array) const {
    return memory_ + Index{array} * layout_.pitch;
  }

  /// A short loop of a known length becomes one test.
  [[nodiscard]] TILEFIT_INLINE Share share(int first, int stop) const {
    if (stop <= kLeast) return {first + rank(), stop, kMostThreads};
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

  /// nvcc cannot see by itself that a pointer in a list of parameters is to global memory.
  static TILEFIT_INLINE const Start* starts_of(const Step& step) {
#ifdef __CUDA_ARCH__
    std::size_t address = __cvta_generic_to_global(step.start);
    asm("" : "+l"(address));  // or the two conversions cancel
    return static_cast<const Start*>(__cvta_global_to_generic(address));
#else
    return step.start;
#endif
  }

  // A tile with no readings is asked for its reading 0 too.
  [[nodiscard]] TILEFIT_INLINE V entry_of(const V* array, V reading) const {
    return readings_ > 0 ? array[static_cast<int>(reading)] : V(0);
  }

 protected:
  static TILEFIT_INLINE int rank() {
    return afresh(static_cast<int>(threadIdx.x)) & (kMostThreads - 1);
  }
  /// For a loop whose order does not matter.
  static TILEFIT_INLINE Share share_all(int stop) {
    return {rank(), stop, static_cast<int>(blockDim.x)};
  }
  [[nodiscard]] TILEFIT_INLINE int threads() const { return threads_; }
  [[nodiscard]] TILEFIT_INLINE const TeamLayout& layout() const { return layout_; }
  [[nodiscard]] TILEFIT_INLINE V* plane(int number) const {
    return memory_ + layout_.positions + Index{number} * layout_.pitch;
  }

  /// For a team whose positions take this many planes, and whose small arrays take small(threads).
  template <class Small>
  static TeamLayout lay_out(const BatchView& batch, int planes, Small small) {
    const auto fits = [&](int threads) {
      return kExchangeBytes + small(threads) * sizeof(Real) <= kSharedBytes;
    };
    TeamLayout layout{kMostThreads, 0, fits(kLeast),
                      static_cast<int>(padded_readings(batch.longest))};
    while (layout.is_shared && !fits(layout.threads)) layout.threads /= 2;
    layout.small = small(threads_for(batch.longest, kLeast, layout.threads));
    layout.positions = Index{reading_arrays(Stage::kSearch)} * layout.pitch;
    layout.size =
        layout.positions + Index{planes} * layout.pitch + (layout.is_shared ? 0 : layout.small);
    return layout;
  }

  TILEFIT_INLINE void load_values(V* values) const {
    const double centre = batch.states[tile_].centre;
    const double scale = 1 / batch.states[tile_].unit;
    const auto load = [&](const auto* from) {
      TILEFIT_KEEP_LOOP
      for (const int i : share_all(readings_))
        values[i] = static_cast<V>((from[i] - centre) * scale);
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
  int tile_;
  int readings_;
  int threads_;
  bool takes_part_ = false;
};

template <Stage kStage, class Team>
TILEFIT_INLINE void run_if(Team& team, const Step& step) {
  if constexpr (Team::does(kStage) && (kStage <= Stage::kDuel || !kInFloat<Team>)) {
    if (step.stage == kStage) run_stage<kStage>(team, step);
  }
}

/// Runs the job's steps that are in the team's precision, and the survey in either. A tile that
/// proves too much for float goes on in double from the step where it did so.
template <class Team>
__global__ void __launch_bounds__(kMostThreads, Team::kLeastBlocks)
    cascade_kernel(const __grid_constant__ Job job, const __grid_constant__ TeamLayout layout,
                   typename Team::Real* memory) {
  TILEFIT_KEEP_LOOP
  for (unsigned first = first_tile(); first < job.batch.tiles; first += tiles_at_once()) {
    const auto tile = static_cast<int>(first + threadIdx.y);
    const bool exists = tile < job.batch.tiles;
    int number = job.first_step;
    const bool surveys = job.steps[number].stage == Stage::kSurvey;
    if (!kInFloat<Team> && !surveys) {
      if ((job.batch.states[tile].marks & kNeedsDouble) == 0) continue;
      number = max(number, int{job.batch.states[tile].next_step});
    }
    // Each stage has a team of its own, or what they all work out would be kept in registers.
    const auto make_team = [&] {
      const int place = afresh(static_cast<int>(first_tile() + threadIdx.y));
      return Team(job, layout, memory + place * layout.size, afresh(tile));
    };
    if (surveys) {
      Team team = make_team();
      team.join(exists);
      survey(team);
      ++number;
    }
    bool is_prepared = false;
    TILEFIT_KEEP_LOOP
    for (; number < job.last_step; ++number) {
      const Step& step = job.steps[number];
      if (step.in_double == kInFloat<Team>) continue;
      const std::uint32_t marks = exists ? job.batch.states[tile].marks : 0;
      const bool takes =
          (marks & step.need) != 0 && ((marks & kNeedsDouble) == 0) == kInFloat<Team>;
      if (__any_sync(0xffffffffU, takes) == 0) continue;
      Team team = make_team();
      team.join(takes);
      if (!is_prepared) team.prepare();
      is_prepared = true;
      if (kInFloat<Team> && team.leader() && team.count() > 0)
        state_of(team, 0).next_step = static_cast<std::int16_t>(number + 1);
      run_if<Stage::kEstimate>(team, step);
      run_if<Stage::kSearch>(team, step);
      run_if<Stage::kMinimax>(team, step);
      run_if<Stage::kDuel>(team, step);
      run_if<Stage::kFilter>(team, step);
      run_if<Stage::kOpenDecoding>(team, step);
      run_if<Stage::kConfirm>(team, step);
    }
    Team::sync();
  }
}

template <class Team>
Shape team_shape(const Context& context, const Job& job, const TeamLayout& layout) {
  constexpr std::size_t kWidth = sizeof(typename Team::Real);
  Shape shape = shape_for_tiles(context, job.batch.tiles,
                                threads_for(job.batch.longest, Team::kLeastThreads, layout.threads),
                                layout.is_shared ? layout.small * kWidth : 0);
  const auto affordable =
      static_cast<Index>(context.working_bytes / (shape.teams * layout.size * kWidth));
  shape.blocks = std::clamp<Index>(affordable, 1, shape.blocks);
  return shape;
}

template <class Team>
void launch_team(Context& context, const Job& job) {
  const TeamLayout layout = Team::lay_out(job.batch);
  const Shape shape = team_shape<Team>(context, job, layout);
  launch(cascade_kernel<Team>, shape, context.stream, job, layout,
         context.working.reserve<typename Team::Real>(shape.blocks * shape.teams * layout.size));
}

}  // namespace tilefit::detail::cuda
