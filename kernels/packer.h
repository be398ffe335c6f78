// Arrays side by side in one piece of memory.
#pragma once

#include "kernels/review/sheet.h"

namespace tilefit::detail {

/// With no memory, it only measures.
class Packer {
 public:
  static constexpr Index kAlignment = 64;
  static constexpr Index room_for(Index bytes) {
    return (bytes + kAlignment - 1) / kAlignment * kAlignment;
  }

  Packer() = default;
  explicit Packer(char* memory) : memory_(memory) {}

  template <class... T>
  void place(Array<T>&... arrays) {
    ((arrays.data = reinterpret_cast<T*>(take(arrays.size * Index{sizeof(T)}))), ...);
  }
  char* take(Index bytes) {
    used_ += room_for(bytes);
    return memory_ == nullptr ? nullptr : memory_ + used_ - room_for(bytes);
  }

  [[nodiscard]] Index used() const { return used_; }
  /// What to allocate: a pack may be read past the end of an array.
  [[nodiscard]] Index needed() const { return used_ + kCell * Index{sizeof(double)}; }

 private:
  char* memory_ = nullptr;
  Index used_ = 0;
};

}  // namespace tilefit::detail
