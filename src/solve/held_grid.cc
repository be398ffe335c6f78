#include "src/solve/held_grid.h"

#include <atomic>

#include "src/readings/view_source.h"
#include "src/solve/packing.h"

namespace tilefit::detail {

HeldGrid::HeldGrid(const Field& field, std::span<const Region> blocks) : field_(field) {
  static std::atomic<std::uint64_t> names = 0;
  view_.name = ++names;
  for (const Region& block : blocks) {
    boxes_.push_back(block.box);
    firsts_.push_back(view_.count);
    view_.count += block.box.volume();
    for (const Index stride : Layout::dense(block.box).stride)
      strides_.push_back(static_cast<std::int32_t>(stride));
  }
  values_.resize(field.is_double() ? view_.count : (view_.count + 1) / 2);
  copy_readings(field, blocks, view_.count, values_.data());
  view_.values = values_.data();
  view_.strides = strides_.data();
  view_.boxes = std::ssize(boxes_);
}

const HeldTiles& HeldGrid::tiles(std::span<const Region> regions, bool masked) {
  places_.clear();
  std::size_t box = 0;
  for (const Region& region : regions) {
    while (region.box.clipped(boxes_[box]).empty()) box = (box + 1) % boxes_.size();
    Index first = firsts_[box];
    for (int a = 0; a < kAxes; ++a)
      first += static_cast<Index>(region.box.lo[a] - boxes_[box].lo[a]) * strides_[box * kAxes + a];
    places_.push_back({static_cast<std::int32_t>(first), static_cast<std::int32_t>(box)});
  }
  view_.places = places_.data();
  for (int a = 0; a < kAxes; ++a)
    view_.extent[a] = static_cast<std::int32_t>(regions.front().box.extents()[a]);
  if (masked) follow_flags(regions);
  view_.masked = masked;
  view_.toggles = toggles_.data();
  view_.toggle_count = std::ssize(toggles_);
  return view_;
}

/// Most readings that are not kept are missing or hidden, which the device sees by itself.
void HeldGrid::follow_flags(std::span<const Region> regions) {
  distrusted_.resize(view_.count);
  const int last = field_.space().dims() - 1;
  const auto list = [&](const auto* values) {
    for (std::size_t tile = 0; tile < regions.size(); ++tile) {
      const Box& box = regions[tile].box;
      std::uint8_t* flags = at_least(flags_, box.volume());
      field_.copy_flags(regions[tile], flags);
      const Layout layout = Layout::dense(boxes_[places_[tile].box]);
      const std::int32_t columns = view_.extent[last];
      for_each_row(box, last + 1, [&](const Extents& at) {
        const Index first = firsts_[places_[tile].box] + layout(at);
        const auto* row = values + first;
        std::uint8_t* held = distrusted_.data() + first;
        const auto differs = [&](int i) {
          return ((flags[i] != kKept ? 1 : 0) & (std::isnan(row[i]) ? 0 : 1)) ^ held[i];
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
  };
  if (field_.is_double()) return list(values_.data());
  list(reinterpret_cast<const float*>(values_.data()));
}

}  // namespace tilefit::detail
