// Large buffers that are about to be filled.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <memory>

namespace tilefit::detail {

/// Paging them in 4 KiB at a time takes longer than filling them. It is only advice.
inline void prefer_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = std::size_t{1} << 21U;
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr)
    madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

}  // namespace tilefit::detail
