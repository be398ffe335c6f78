// The stages, compiled once for each instruction set.
#pragma once

#include <cstddef>
#include <memory>
#include <span>

#include "kernels/cpu/grid_tables.h"
#include "kernels/fit/algorithm1_noise_search.h"
#include "kernels/pages.h"
#include "kernels/review/sheet.h"
#include "tilefit/options.h"

namespace tilefit::detail {

/// Working memory that is reused, so that no tile allocates.
using Arena = Room<char>;

struct CpuContext {
  const BatchView& batch;
  const Params& params;
  const CpuTables& tables;
  Arena& arena;
};

/// Where the first witnesses lie among the levels, for a run of noise vectors: witness w of vector
/// i is at offset[w] + table[w * pitch + i]. The pitch is a multiple of 8, and spare entries are
/// NaN.
struct Sieve {
  const NoiseSearch& search;
  const double* table;
  int pitch;
  double offset[kFirstWitnesses];
};

struct CpuKernels {
  const char* name;
  void (*run_step)(const CpuContext& context, const Step& step, std::span<const Index> tiles);
  /// The same for a stage of a team, on tiles beyond kLargestInLanes.
  void (*run_large)(const CpuContext& context, const Step& step, std::span<const Index> tiles);
  /// Writes the numbers of the vectors that pass the first witnesses, and returns how many.
  int (*sieve)(const Sieve& run, int* passed);
};

using SheetKernel = void (*)(const Sheet& sheet, Pass pass);
SheetKernel choose_sheet_kernel(bool has_avx2);

/// Throws if this processor, or this build, lacks the instruction set.
CpuKernels choose_kernels(InstructionSet wanted);

// The two stages that propose candidates work on one tile at a time.
void decode_tiles(const CpuContext& context, const Step& step, std::span<const Index> tiles);
void search_noise(const CpuContext& context, const CpuKernels& kernels, const Step& step,
                  std::span<const Index> tiles);

}  // namespace tilefit::detail
