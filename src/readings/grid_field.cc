#include "src/readings/grid_field.h"

#include <bit>

namespace tilefit::detail {

namespace {

/// Calls visit(first, count) for runs of equal tiles that stand side by side. Copying a run row by
/// row goes through the grid in order, where tile by tile would jump between rows that share a set
/// of the cache.
template <class Visit>
void for_each_run(std::span<const Region> regions, int dims, Visit visit) {
  const int last = dims - 1;
  for (std::size_t first = 0, count = 1; first < regions.size(); first += count) {
    Box next = regions[first].box;
    const double width = next.hi[last] - next.lo[last];
    for (count = 1; count < 8 && first + count < regions.size(); ++count) {
      next.lo[last] += width;
      next.hi[last] += width;
      if (regions[first + count].box != next) break;
    }
    visit(first, static_cast<Index>(count));
  }
}

/// Copies `count` rows of `bytes` each. The usual lengths are known at compile time, which is
/// several times faster than calls to memcpy.
template <Index kBytes = 128, class From, class To>
void copy_rows(Index count, Index bytes, From from, To to) {
  if constexpr (kBytes >= 8) {
    if (bytes != kBytes) return copy_rows<kBytes / 2>(count, bytes, from, to);
  }
  for (Index i = 0; i < count; ++i) std::memcpy(to(i), from(i), kBytes >= 8 ? kBytes : bytes);
}

template <class T>
void copy_row(const T* from, Index count, void* to) {
  copy_rows(
      1, count * Index{sizeof(T)}, [=](Index) { return from; }, [=](Index) { return to; });
}

}  // namespace

Halves halve_box(const Box& box, const Extents& unit) {
  const Extents extents = box.extents();
  int axis = 0;
  std::uint64_t longest = 0;
  for (int a = 0; a < kAxes; ++a) {
    const std::uint64_t units = std::bit_ceil(static_cast<std::uint64_t>(extents[a] / unit[a]));
    if (units > longest) std::tie(axis, longest) = std::pair(a, units);
  }
  if (longest < 2) return {};
  std::array<Region, 2> halves = {Region{box}, Region{box}};
  const Index cut = static_cast<Index>(longest / 2) * unit[axis];
  halves[0].box.hi[axis] = halves[1].box.lo[axis] = box.lo[axis] + static_cast<double>(cut);
  return halves;
}

template <class From, class To>
void GridField::store(const Box& box, const From* from, To* to) const {
  if (to == nullptr) return;
  const Index columns = box.extents()[space().dims() - 1];
  for_each_row(box, space().dims(), [&](const Extents& at) {
    if constexpr (std::is_same_v<From, To>) {
      copy_row(from, columns, to + output_layout_(at));
    } else {
      std::copy_n(from, columns, to + output_layout_(at));
    }
    from += columns;
  });
}

void GridField::copy_many_values(std::span<const Region> regions, char* out) const {
  const int dims = space().dims();
  if (layout_.stride[dims - 1] != 1) return Field::copy_many_values(regions, out);
  const auto width = static_cast<Index>(width_of(is_double()));
  const char* values = static_cast<const char*>(values_.data());
  for_each_run(regions, dims, [&](std::size_t first, Index count) {
    const Box& box = regions[first].box;
    const Index row = box.extents()[dims - 1] * width;
    const Index tile = box.volume() * width;
    char* to = out;
    for_each_row(box, dims, [&](const Extents& at) {
      const char* from = values + layout_(at) * width;
      copy_rows(
          count, row, [=](Index i) { return from + i * row; },
          [=](Index i) { return to + i * tile; });
      to += row;
      // The run to the right comes next, and a row is too short for the hardware to see that.
      for (Index ahead = 0; ahead < std::min<Index>(count * row, 1024); ahead += 64)
        __builtin_prefetch(from + count * row + ahead, 0, 2);
    });
    out += count * tile;
  });
}

void GridField::store_many_flags(std::span<const Region> regions,
                                 std::span<const std::uint8_t* const> flags) {
  if (outputs_.flags.empty()) return;
  const int dims = space().dims();
  for_each_run(regions, dims, [&](std::size_t first, Index count) {
    const Index row = regions[first].box.extents()[dims - 1];
    const std::uint8_t* const* from = &flags[first];
    Index done = 0;
    for_each_row(regions[first].box, dims, [&](const Extents& at) {
      Flag* to = &outputs_.flags[output_layout_(at)];
      copy_rows(
          count, row, [=](Index i) { return from[i] + done; },
          [=](Index i) { return to + i * row; });
      done += row;
    });
  });
}

void GridField::copy_flags(const Region& region, std::uint8_t* out) const {
  const Index columns = region.box.extents()[space().dims() - 1];
  for_each_row(region.box, space().dims(), [&](const Extents& at) {
    copy_row(&outputs_.flags[output_layout_(at)], columns, out);
    out += columns;
  });
}

void GridField::store_flags(const Region& region, const std::uint8_t* flags) {
  store(region.box, flags, reinterpret_cast<std::uint8_t*>(outputs_.flags.data()));
}

void GridField::publish(const Region& region, const Outputs& results) {
  for_each_output(results, outputs_,
                  [&](auto from, auto to) { store(region.box, from.data(), to.data()); });
}

}  // namespace tilefit::detail
