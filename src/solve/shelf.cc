#include "src/solve/shelf.h"

#include "src/solve/device_grid.h"

namespace tilefit::detail {

Shelf::Shelf(Workspace& workspace, Worker& worker, const GridField& field, const Box& box)
    : layout_(Layout::dense(box)), count_(box.volume()) {
  view_.nodata = field.space().nodata().data();
  view_.markers = std::ssize(field.space().nodata());
  if (field.on_device()) {
    worker.open_shelf(static_cast<const DeviceField&>(field).readings_in(box));
    return;
  }
  void* memory = worker.open_shelf(device_box(nullptr, width_of(field.is_double()), layout_, box));
  const std::vector<Box> parts = cut_into_windows(box, Index{1} << 18);
  workspace.spread(std::ssize(parts), [&](Index k, Workspace& /*helper*/) {
    field.copy_into(parts[k], field.space().dims() - 1, memory, layout_);
  });
}

Index Shelf::place_of(const Box& part) const { return layout_(part.corner()); }

const HeldTiles& Shelf::tiles(const Field& flags, std::span<const Region> regions, bool masked) {
  places_.clear();
  for (const Region& region : regions)
    places_.push_back(static_cast<std::int32_t>(place_of(region.box)));
  view_.places = places_.data();
  for (int a = 0; a < kAxes; ++a)
    view_.extent[a] = static_cast<std::int32_t>(regions.front().box.extents()[a]);
  if (masked) follow_flags(flags, regions);
  view_.masked = masked;
  view_.toggles = toggles_.data();
  view_.toggle_count = std::ssize(toggles_);
  return view_;
}

/// The device sees by itself which readings are missing.
void Shelf::follow_flags(const Field& field, std::span<const Region> regions) {
  distrusted_.resize(count_);
  const int dims = field.space().dims();
  const std::int32_t columns = view_.extent[dims - 1];
  for (const Region& region : regions) {
    std::uint8_t* flags = at_least(flags_, region.box.volume());
    field.copy_flags(region, flags);
    for_each_row(region.box, dims, [&](const Extents& at) {
      const Index first = layout_(at);
      std::uint8_t* held = distrusted_.data() + first;
      const auto differs = [&](int i) {
        return (flags[i] != kKept && flags[i] != kMissing ? 1 : 0) ^ held[i];
      };
      int any = 0;
      for (int i = 0; i < columns; ++i) any |= differs(i);
      for (int i = 0; any != 0 && i < columns; ++i) {
        if (differs(i) == 0) continue;
        held[i] ^= 1U;
        toggles_.push_back(static_cast<std::int32_t>(first + i));
      }
      flags += columns;
    });
  }
}

}  // namespace tilefit::detail
