// Large buffers that are about to be filled.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <memory>

namespace tilefit::detail {

constexpr std::size_t kHugePage = std::size_t{1} << 21U;

/// Paging them in 4 KiB at a time takes longer than filling them. It is only advice.
inline void prefer_huge_pages([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_HUGEPAGE
  if (std::align(kHugePage, kHugePage, start, bytes) != nullptr)
    madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

/// For a buffer that is too small for that: one call pages it all in.
inline void page_in([[maybe_unused]] void* start, [[maybe_unused]] std::size_t bytes) {
#ifdef MADV_POPULATE_WRITE
  constexpr std::size_t kPage = 4096;
  if (std::align(kPage, 16 * kPage, start, bytes) != nullptr)
    madvise(start, bytes / kPage * kPage, MADV_POPULATE_WRITE);
#endif
}

/// Memory that grows, and is neither cleared nor kept when it does. Of a large one, what is not
/// used is not paged in.
template <class T>
class Room {
 public:
  T* take(std::size_t count) {
    constexpr std::size_t kLine = 64;
    const std::size_t wanted = count * sizeof(T) + kLine;
    if (wanted > size_) {
      size_ = 0;
      bytes_.reset();
      const std::size_t unit = wanted >= kHugePage ? kHugePage : kLine;
      const std::size_t size = wanted + wanted / 8;
      std::size_t room = size + unit;
      bytes_ = std::make_unique_for_overwrite<std::byte[]>(room);
      start_ = bytes_.get();
      std::align(unit, size, start_, room);
      size_ = size;
      unit == kLine ? page_in(start_, wanted) : prefer_huge_pages(start_, size);
    }
    return static_cast<T*>(start_);
  }

 private:
  std::unique_ptr<std::byte[]> bytes_;
  void* start_ = nullptr;
  std::size_t size_ = 0;
};

}  // namespace tilefit::detail
