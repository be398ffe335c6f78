#include "kernels/backend.h"

#include <numeric>
#include <string_view>

#include "kernels/cpu/stages.h"
#include "kernels/packer.h"
#include "kernels/review/work.h"

namespace tilefit::detail {
namespace {

class CpuWorker final : public Worker {
 public:
  explicit CpuWorker(CpuKernels kernels) : kernels_(kernels) {}

  void solve(const BatchView& given, const Params& params, std::span<const Step> steps) override {
    BatchView batch = given;
    if (batch.rivals == nullptr) {
      rivals_.resize(batch.tiles * batch.basis.terms);
      batch.rivals = rivals_.data();
    }
    if (!batch.scattered && batch.geometry != geometry_) {
      geometry_ = 0;
      tables_.build(batch);
      geometry_ = batch.geometry;
    }
    const CpuContext context{batch, params, tables_, arena_};
    std::uint32_t marks_in_use = ~0U;
    run_steps(steps, [&](const Step& step) {
      if ((marks_in_use & step.need) == 0) return false;
      chosen_.clear();
      marks_in_use = 0;
      for (Index tile = 0; tile < batch.tiles; ++tile) {
        marks_in_use |= batch.states[tile].marks;
        if (step.takes(batch.states[tile].marks)) chosen_.push_back(tile);
      }
      if (chosen_.empty()) return false;
      if (step.stage == Stage::kDecode) {
        decode_tiles(context, step, chosen_);
      } else if (step.stage == Stage::kNoiseSearch) {
        search_noise(context, kernels_, step, chosen_);
      } else if (step.stage != Stage::kCheck && batch.longest > kLargestInLanes) {
        kernels_.run_large(context, step, chosen_);
      } else {
        kernels_.run_step(context, step, chosen_);
      }
      marks_in_use = ~0U;
      return true;
    });
  }

  void run(std::span<const SlottedSheet> sheets, Pass pass) override {
    const SheetKernel kernel = choose_sheet_kernel(std::string_view(kernels_.name) != "portable");
    for (const auto& [number, sheet, route] : sheets) {
      if (std::ssize(slots_) <= number) slots_.resize(number + 1);
      Slot& slot = slots_[number];
      Sheet& s = *sheet;
      if (pass == Pass::review && s.standings.data == nullptr)
        give_room(slot.found, s.standings, s.near, s.choices, s.chosen);
      if (pass == Pass::check && s.trials.data == nullptr) {
        give_room(slot.checked, s.trials, s.strips, s.flags, s.fitted, s.cleaned, s.deltas,
                  s.scores, s.reasons, s.qartod);
      }
      s.working = slot.working.take(working_bytes(s, 1));
      kernel(s, pass);
    }
  }

  Bins bin(std::span<const Cut> tree, const double* coordinates, int /*dims*/,
           Index count) override {
    Bins bins{std::vector<Index>(count), std::vector<Index>(tree.size() + 2)};
    std::vector<std::int32_t> leaves(count);
    for (Index i = 0; i < count; ++i) {
      leaves[i] = find_leaf(tree.data(), coordinates, count, i);
      ++bins.offsets[leaves[i] + 1];
    }
    std::partial_sum(bins.offsets.begin(), bins.offsets.end(), bins.offsets.begin());
    std::vector<Index> next = bins.offsets;
    for (Index i = 0; i < count; ++i) bins.order[next[leaves[i]]++] = i;
    return bins;
  }

 private:
  struct Slot {
    Arena working;
    Arena found;
    Arena checked;
  };

  static void give_room(Arena& arena, auto&... arrays) {
    Packer packer;
    packer.place(arrays...);
    Packer(arena.take(packer.needed())).place(arrays...);
  }

  CpuKernels kernels_;
  Arena arena_;
  std::vector<Slot> slots_;
  CpuTables tables_;
  std::uint64_t geometry_ = 0;
  std::vector<double> rivals_;
  std::vector<Index> chosen_;
};

class Cpu final : public Device {
 public:
  explicit Cpu(CpuKernels kernels) : kernels_(kernels) {}
  std::unique_ptr<Worker> make_worker() override { return std::make_unique<CpuWorker>(kernels_); }
  // Small enough to stay in the second-level cache from one stage to the next.
  [[nodiscard]] Index batch_readings() const override { return Index{1} << 17; }
  [[nodiscard]] const char* description() const override { return kernels_.name; }

 private:
  CpuKernels kernels_;
};

}  // namespace

std::unique_ptr<Device> open_cpu(InstructionSet instruction_set) {
  return std::make_unique<Cpu>(choose_kernels(instruction_set));
}

}  // namespace tilefit::detail
