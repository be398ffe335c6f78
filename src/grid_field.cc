#include "src/grid_field.h"

#include <bit>

namespace tilefit::detail {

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

template <class T>
void GridField::store(const Box& box, const T* from, T* to) const {
  if (to == nullptr) return;
  const Index columns = box.extents()[space().dims() - 1];
  for_each_row(box, space().dims(), [&](const Extents& at) {
    copy_row(from, columns, to + output_layout_(at));
    from += columns;
  });
}

void GridField::copy_flags(const Region& region, std::uint8_t* out) const {
  const Index columns = region.box.extents()[space().dims() - 1];
  for_each_row(region.box, space().dims(), [&](const Extents& at) {
    copy_row(reinterpret_cast<const std::uint8_t*>(&outputs_.flags[output_layout_(at)]), columns, out);
    out += columns;
  });
}

void GridField::store_flags(const Region& region, const std::uint8_t* flags) {
  store(region.box, flags, reinterpret_cast<std::uint8_t*>(outputs_.flags.data()));
}

void GridField::store_values(const Region& region, const double* fitted, const double* cleaned) {
  store(region.box, fitted, outputs_.fitted.data());
  store(region.box, cleaned, outputs_.cleaned.data());
}

}  // namespace tilefit::detail
