// Large buffers that are about to be filled.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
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

/// Memory that grows, and is neither cleared nor kept when it does. What is not used is not paged
/// in.
template <class T>
class Room {
 public:
  T* take(std::int64_t count) {
    const std::size_t wanted = count * sizeof(T) / sizeof(Line) + 1;
    if (wanted > size_) {
      size_ = 0;
      lines_.reset();
      lines_ = std::make_unique_for_overwrite<Line[]>(wanted + wanted / 8);
      size_ = wanted + wanted / 8;
      prefer_huge_pages(lines_.get(), wanted * sizeof(Line));
    }
    return reinterpret_cast<T*>(lines_.get());
  }

 private:
  struct alignas(64) Line {
    std::byte bytes[64];
  };
  std::unique_ptr<Line[]> lines_;
  std::size_t size_ = 0;
};

}  // namespace tilefit::detail
