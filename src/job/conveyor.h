// Takes slabs from their source, past the threads, to their sink.
#pragma once

#include "src/job/partition.h"
#include "src/solve/runtime.h"

namespace tilefit::detail {

struct Errand {
  Index together = 1;  // the most blocks that go to a thread at once
  /// On `count` of a slab's blocks, from its number `first` on.
  std::function<void(Slab&, Index first, Index count, Workspace&)> work;
  /// Once a slab's outputs are written; for one slab at a time, in order.
  std::function<void(Slab&)> finish;
};

/// Each thread does whatever is due: it writes a finished slab, reads the next, or works on some
/// blocks. So none waits for the last block of a slab.
void convey(Runtime& runtime, Partition& partition, std::span<const std::vector<Index>> slabs,
            const Errand& errand);

}  // namespace tilefit::detail
