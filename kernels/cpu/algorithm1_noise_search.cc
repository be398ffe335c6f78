// Algorithm 1 on the CPU. The low digits of a vector's index go through the lanes from a table, and
// the high digits of a long search are shared among threads.
#include <algorithm>
#include <optional>
#include <utility>

#include <tbb/blocked_range.h>
#include <tbb/parallel_reduce.h>
#include <tbb/task_arena.h>

#include "kernels/cpu/stages.h"

namespace tilefit::detail {
namespace {

constexpr int kLongestRun = 4096;  // no less than the most noise levels
constexpr Index kVectorsOfTask = Index{1} << 20;

BestVectors better(BestVectors a, BestVectors b) {
  return {std::max(a.lowest, b.lowest), std::max(a.highest, b.highest)};
}

class Enumeration {
 public:
  Enumeration(const CpuContext& context, const CpuKernels& kernels, NoiseSearch& search,
              double* table, bool shared)
      : context_(context), kernels_(kernels), search_(search), table_(table) {
    // A short search of one tile does not repay a long table.
    const Index wanted =
        std::min<Index>(search.vectors, shared || search.vectors > 4096 ? 200 : 64);
    while (run_ < wanted && run_ * search.base <= kLongestRun) run_ *= search.base;
    pitch_ = (run_ + 7) / 8 * 8;
    for (int w = 0; w < kFirstWitnesses; ++w) {
      double* sums = table + Index{w} * pitch_;
      sums[0] = 0;
      for (int k = 0, filled = 1; filled < run_; ++k, filled *= search.base) {
        for (int digit = 1; digit < search.base; ++digit) {
          const double shift = digit * search.weights(w)[k];
          std::transform(sums, sums + filled, sums + Index{digit} * filled,
                         [=](double sum) { return sum + shift; });
        }
      }
      std::fill(sums + run_, sums + pitch_, kNan);
    }
  }

  [[nodiscard]] BestVectors best() const {
    const Index runs = search_.vectors / run_;
    if (search_.vectors <= kVectorsOfTask) return best_of(0, runs);
    search_.add_witnesses(context_.batch, kWitnesses);  // before the threads share them
    return tbb::this_task_arena::isolate([&] {
      return tbb::parallel_reduce(
          tbb::blocked_range<Index>(0, runs, kVectorsOfTask / run_), BestVectors{},
          [&](const auto& range, BestVectors found) {
            return better(found, best_of(range.begin(), range.end()));
          },
          better);
    });
  }

 private:
  [[nodiscard]] BestVectors best_of(Index first_run, Index last_run) const {
    BestVectors found{};
    Sieve sieve{search_, table_, pitch_, {}};
    int passed[kLongestRun];
    for (Index first = first_run * run_; first < last_run * run_; first += run_) {
      const Digits digits(first, search_.base);
      for (int w = 0; w < kFirstWitnesses; ++w)
        sieve.offset[w] = search_.level_of_witness(w, digits);
      const int count = kernels_.sieve(sieve, passed);
      if (count > 0) search_.add_witnesses(context_.batch, kWitnesses);
      for (int i = 0; i < count && passed[i] < run_; ++i) {
        const Index agreement =
            search_.agreement(context_.batch, context_.params, first + passed[i]);
        if (agreement > 0) found = better(found, BestVectors::of(agreement, first + passed[i]));
      }
    }
    return found;
  }

  const CpuContext& context_;
  const CpuKernels& kernels_;
  NoiseSearch& search_;
  const double* table_;
  int run_ = 1;
  int pitch_;
};

}  // namespace

void search_noise(const CpuContext& context, const CpuKernels& kernels, const Step& step,
                  std::span<const Index> tiles) {
  const Index record = NoiseSearch::doubles(context.batch.basis.terms);
  auto* memory = reinterpret_cast<double*>(
      context.arena.take((record + Index{kFirstWitnesses} * kLongestRun) * sizeof(double)));
  NoiseSearch& search = *new (memory) NoiseSearch;
  std::optional<Enumeration> enumeration;
  bool last_shared = false;
  for (const Index tile : tiles) {
    const bool shares = NoiseSearch::shares_subset(context.batch, step, tile);
    if (std::exchange(last_shared, shares) && shares) {
      search.move_to(context.batch, context.params, tile);
    } else {
      search.prepare(context.batch, context.params, step, tile);
      if (search.vectors > 1)
        enumeration.emplace(context, kernels, search, memory + record, shares);
    }
    if (search.vectors > 1) {
      search.best = enumeration->best();
    } else if (search.vectors == 1) {
      search.add_witnesses(context.batch, kWitnesses);
      if (search.agreement(context.batch, context.params, 0) > 0)
        search.best = BestVectors::of(1, 0);
    }
    search.propose_best(context.batch);
  }
}

}  // namespace tilefit::detail
