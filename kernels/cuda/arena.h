// Memory that is handed out in pieces, and taken back all at once.
#pragma once

#include <list>

#include "kernels/cuda/api.h"
#include "kernels/packer.h"

namespace tilefit::detail::cuda {

template <bool kPinned>
class Arena {
 public:
  char* take(Index bytes) {
    bytes = Packer::room_for(std::max<Index>(bytes, 1));
    auto chunk = std::ranges::find_if(
        chunks_, [&](const Chunk& each) { return each.size - each.used >= bytes; });
    if (chunk == chunks_.end()) {
      // Batches differ a little, and each allocation stalls the device.
      Chunk added{.size = bytes + bytes / 4};
      added.start = added.memory.template reserve<char>(added.size);
      chunk = chunks_.insert(chunks_.end(), std::move(added));
      has_grown_ = true;
    }
    chunk->used += bytes;
    return chunk->start + chunk->used - bytes;
  }

  /// No work may still use a piece. Chunks that were outgrown are freed.
  void take_back() {
    if (std::exchange(has_grown_, false))
      chunks_.remove_if([](const Chunk& chunk) { return chunk.used == 0; });
    for (Chunk& chunk : chunks_) chunk.used = 0;
  }

 private:
  struct Chunk {
    Index size = 0;
    Index used = 0;
    char* start = nullptr;
    Buffer<kPinned> memory;
  };

  std::list<Chunk> chunks_;
  bool has_grown_ = false;
};

}  // namespace tilefit::detail::cuda
