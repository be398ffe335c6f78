// The stages, compiled once for each instruction set.
#pragma once

#include <cstddef>
#include <span>

#include <hwy/aligned_allocator.h>

#include "kernels/batch.h"
#include "kernels/cpu/grid_tables.h"
#include "tilefit/options.h"

namespace tilefit::detail {

/// Working memory that grows and is then reused, so that no tile allocates.
class Arena {
 public:
  void* reserve(std::size_t bytes) {
    if (bytes > size_) {
      size_ = 0;
      memory_.reset();
      memory_ = hwy::AllocateAligned<std::byte>(bytes);
      if (!memory_) throw std::bad_alloc();
      size_ = bytes;
    }
    return memory_.get();
  }

 private:
  hwy::AlignedFreeUniquePtr<std::byte[]> memory_;
  std::size_t size_ = 0;
};

struct CpuContext {
  const BatchView& batch;
  const Params& params;
  const CpuTables& tables;
  Arena& arena;
};

struct CpuKernels {
  const char* name;
  void (*run_step)(const CpuContext& context, const Step& step, std::span<const Index> tiles);
};

/// Throws if this processor, or this build, lacks the instruction set.
CpuKernels choose_kernels(InstructionSet wanted);

}  // namespace tilefit::detail
