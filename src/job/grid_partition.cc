#include "src/job/grid_partition.h"

#include <algorithm>

#include <fmt/format.h>

#include "src/solve/packing.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

Extents block_size(const Settings& settings, const Extents& shape) {
  Extents size = settings.tile;
  if (settings.adaptive()) {
    Extents slice = size;
    for (int a = 0; a < settings.space.dims(); ++a) slice[a] = settings.spans(a) ? shape[a] : 1;
    // A small slice is its own sample, and needs no survey beforehand.
    if (settings.reviewed() && product_of(slice) <= 2 * kBlockReadings) return slice;
    // As square as can be, so that patches can grow in every direction.
    for (bool grew = true; grew;) {
      grew = false;
      for (int a = settings.space.dims() - 1; a >= 0; --a) {
        if (!settings.spans(a) || size[a] >= shape[a] || 2 * product_of(size) > kBlockReadings)
          continue;
        size[a] = std::min(2 * size[a], shape[a]);
        grew = true;
      }
    }
    return size;
  }
  // As wide as can be, which reads memory and files in long runs; enough tiles to fill the lanes.
  const Index tile = product_of(size);
  const Index target =
      std::min(std::max(2 * kBlockReadings, tile <= 16384 ? 64 * tile : 0), 8192 * tile);
  for (int a = kAxes - 1; a >= 0; --a)
    size[a] = std::min(shape[a], size[a] * std::max<Index>(1, target / product_of(size)));
  return size;
}

Extents unravel(Index number, const Extents& counts) {
  Extents at{};
  for (int a = kAxes - 1; a >= 0; --a) {
    at[a] = number % counts[a];
    number /= counts[a];
  }
  return at;
}

}  // namespace

GridPartition::GridPartition(GridSource& source, const Settings& settings)
    : settings_(settings),
      source_(source),
      whole_(Box::of({{}, settings.info.grid.shape})),
      size_(block_size(settings, whole_.extents())) {
  for (int a = 0; a < kAxes; ++a) {
    // With automatic tiles, a strip thinner than the least tile joins the block before it.
    const Index extent = whole_.extents()[a];
    const Index usable = settings.adaptive() ? extent - extent % settings.tile[a] : extent;
    counts_[a] = (usable + size_[a] - 1) / size_[a];
  }
  slab_blocks_ = std::max<Index>(1, (Index{1} << 24) / product_of(size_));
}

GridPartition::GridPartition(const Settings& settings, ViewSource& view, const Outputs& outputs)
    : GridPartition(view, settings) {
  view_ = &view;
  outputs_ = outputs;
}

GridPartition::GridPartition(const Settings& settings, DeviceGrid& grid)
    : GridPartition(grid, settings) {
  device_ = &grid;
}

GridPartition::GridPartition(const Settings& settings, GridSource& source, const GridSink& sink,
                             const Runtime& runtime)
    : GridPartition(source, settings) {
  settings.check_wanted(sink);
  if (bytes_for_reading(sink) > 0 && !sink.write)
    throw InvalidArgument("the sink has no write function");
  sink_ = sink;
  const Index memory = runtime.options().memory;
  const Index at_once = slabs_at_once(runtime);
  // On the CPU, paging in a larger slab takes as long as its review.
  const Index slab_readings = std::max(
      Index{1} << 19, runtime.batch_readings() * (runtime.on_gpu() ? 1 : 2 * runtime.threads()));
  // As much as the slabs take is left for the work on them.
  const auto width = static_cast<Index>(width_of(settings.info.grid.is_double));
  const Index bytes = width * (settings.reviewed() ? 2 : 1) + 1 + bytes_for_reading(sink) +
                      (settings.known.mask && !settings.reviewed() ? 8 : 0);
  slab_blocks_ =
      std::max<Index>(1, std::min(memory / 2 / at_once / bytes, slab_readings) / product_of(size_));
  if (settings.reviewed()) {
    const Index in_slabs = at_once * slab_blocks_ * product_of(size_) * bytes;
    // On huge pages, the unused ends of its lists take as much again.
    room_for_work_ = (memory - in_slabs) / (2 * review_bytes(settings));
  }
  const Index needed = product_of(size_) * (std::min(at_once, blocks()) * bytes +
                                            (product_of(settings.tile) > kLargestInLanes ? 34 : 0));
  if (settings.options.largest_fault && review_bytes(settings) > memory) {
    throw InvalidArgument(
        fmt::format("a largest fault of {} needs about {}M of memory, and {}M is allowed",
                    settings.largest_fault, (review_bytes(settings) >> 20) + 1, memory >> 20));
  }
  if (needed > memory) {
    throw InvalidArgument(
        fmt::format("tiles of this size need about {}M of memory, and {}M is allowed: raise the "
                    "memory or use smaller tiles",
                    (needed >> 20) + 1, memory >> 20));
  }
}

Region GridPartition::block(Index number) const {
  const Extents at = unravel(number, counts_);
  Box box;
  for (int a = 0; a < kAxes; ++a) {
    box.lo[a] = static_cast<double>(at[a] * size_[a]);
    box.hi[a] = at[a] + 1 == counts_[a] ? whole_.hi[a] : box.lo[a] + static_cast<double>(size_[a]);
  }
  return {box};
}

void GridPartition::tiles(Field& /*field*/, const Region& block, std::vector<Region>& out) const {
  Box counts;
  Point side = {};
  for (int a = 0; a < kAxes; ++a) {
    side[a] = static_cast<double>(settings_.tile[a]);
    counts.hi[a] = std::ceil((block.box.hi[a] - block.box.lo[a]) / side[a]);
  }
  for_each_index(counts, settings_.space.dims(), [&](const Extents& at) {
    Box& box = out.emplace_back().box;
    for (int a = 0; a < kAxes; ++a) {
      box.lo[a] = block.box.lo[a] + static_cast<double>(at[a]) * side[a];
      box.hi[a] = std::min(box.lo[a] + side[a], block.box.hi[a]);
    }
  });
}

std::vector<Index> GridPartition::blocks_in(const Box& part) const {
  const Layout layout = Layout::dense(lattice());
  std::vector<Index> numbers;
  for_each_index(part, kAxes, [&](const Extents& at) { numbers.push_back(layout(at)); });
  return numbers;
}

std::vector<BlockNode> GridPartition::tree() const {
  std::vector<BlockNode> nodes;
  const std::function<Index(const Box&)> build = [&](const Box& part) {
    BlockNode node;
    if (const Halves halves = halve_box(part, {1, 1, 1, 1})) {
      for (int side = 0; side < 2; ++side) node.children[side] = build((*halves)[side].box);
    } else {
      node.block = blocks_in(part).front();
    }
    nodes.push_back(node);
    return std::ssize(nodes) - 1;
  };
  // Slices that are fitted each by itself get a tree each.
  Box slices = lattice();
  for (int a = 0; a < settings_.space.dims(); ++a)
    slices.hi[a] = settings_.spans(a) ? 1 : slices.hi[a];
  for_each_index(slices, kAxes, [&](const Extents& at) {
    Box slice = lattice();
    for (int a = 0; a < settings_.space.dims(); ++a) {
      if (settings_.spans(a)) continue;
      slice.lo[a] = static_cast<double>(at[a]);
      slice.hi[a] = slice.lo[a] + 1;
    }
    build(slice);
  });
  return nodes;
}

std::vector<std::vector<Index>> GridPartition::slabs(const std::vector<bool>& wanted,
                                                     Index most_blocks) const {
  std::vector<std::vector<Index>> result;
  const std::function<void(const Box&, Index)> add = [&](const Box& part, Index most) {
    for (const Box& window : cut_into_windows(part, most)) {
      std::vector<Index> numbers = blocks_in(window);
      const Index count = std::count_if(numbers.begin(), numbers.end(),
                                        [&](Index number) { return wanted[number]; });
      if (count == std::ssize(numbers)) {
        result.push_back(std::move(numbers));
      } else if (count > 0) {
        add(window, std::ssize(numbers) / 2);
      }
    }
  };
  add(lattice(), std::min(most_blocks, slab_blocks_));
  return result;
}

Numbers GridPartition::read_box(const Box& box, Room<double>& buffer) const {
  const bool is_double = settings_.info.grid.is_double;
  void* values = buffer.take(is_double ? box.volume() : (box.volume() + 1) / 2);
  source_.read(box.window(settings_.space.dims()), values);
  return numbers_in(values, is_double);
}

Box GridPartition::with_halo(Box box, int halo) const {
  for (int a = 0; a < settings_.space.dims(); ++a) {
    if (!settings_.spans(a)) continue;
    box.lo[a] -= halo;
    box.hi[a] += halo;
  }
  return box.clipped(whole_);
}

Box GridPartition::reach_of(std::span<const Index> blocks) const {
  Box box = block(blocks.front()).box;
  for (const Index number : blocks) box = box.joined(block(number).box);
  return settings_.reviewed() ? with_halo(box, settings_.halo) : box;
}

void GridPartition::read(Slab& slab) {
  if (device_ != nullptr && !slab.is_sample) {
    slab.field = std::make_unique<DeviceField>(settings_.space, *device_, settings_.tile);
    slab.working = std::make_unique<DeviceField>(settings_.space, *device_, settings_.tile);
    return;
  }
  slab.box = block(slab.blocks.front()).box.joined(block(slab.blocks.back()).box);
  const Index count = slab.box.volume();
  const Layout dense = Layout::dense(slab.box);
  const auto own = [&](auto& buffer, bool wanted) {
    return std::span(wanted ? at_least(buffer, count) : nullptr, wanted ? count : 0);
  };
  Numbers values;
  Layout layout;
  if (view_ == nullptr) {
    const Box box =
        settings_.reviewed() || sink_.cleaned ? with_halo(slab.box, settings_.halo) : slab.box;
    values = read_box(box, slab.values);
    layout = Layout::dense(box);
    if (!slab.is_sample) slab.outputs = slab.room.take(sink_, count);
  } else {
    values = view_->values();
    layout = view_->layout();
    slab.outputs = outputs_;
  }
  slab.field =
      std::make_unique<GridField>(settings_.space, values, layout, slab.outputs,
                                  view_ == nullptr ? dense : Layout::dense(whole_), settings_.tile);
  if (settings_.reviewed()) return;
  if (settings_.known.mask) {
    const auto copy = [&](auto* unmasked) {
      slab.field->copy_values({slab.box}, unmasked);
      hide_masked(settings_.known, *slab.field, {slab.box}, unmasked);
      values = unmasked;
    };
    double* room = slab.unmasked.take(count);
    values.is_double() ? copy(room) : copy(reinterpret_cast<float*>(room));
    layout = dense;
  }
  slab.working = std::make_unique<GridField>(settings_.space, values, layout,
                                             Outputs{own(slab.marks, settings_.adaptive())}, dense,
                                             settings_.tile);
}

Extents GridPartition::thickness(Index number) const {
  Extents extents = block(number).box.extents();
  for (int a = 0; a < settings_.space.dims(); ++a) extents[a] = settings_.spans(a) ? 1 : extents[a];
  return extents;
}

void GridPartition::take(const Slab& slab, Index number, int halo, Page& page, Index part) const {
  Box core = block(number).box;
  const Extents at = unravel(part, thickness(number));
  for (int a = 0; a < settings_.space.dims(); ++a) {
    if (!settings_.spans(a)) core.hi[a] = (core.lo[a] += static_cast<double>(at[a])) + 1;
  }
  const Box window = with_halo(core, halo);
  page.take_window(settings_, static_cast<const GridField&>(*slab.field), core, window);
  page.sheet.is_narrow = window != with_halo(core, settings_.halo);
}

void GridPartition::write(Slab& slab) {
  if (sink_.write) sink_.write(slab.box.window(settings_.space.dims()), slab.outputs);
}

Extents GridPartition::slice_counts() const {
  Extents counts = counts_;
  for (int a = 0; a < settings_.space.dims(); ++a) counts[a] = settings_.spans(a) ? 1 : counts[a];
  return counts;
}

Index GridPartition::slice_of(Index block) const {
  const Extents at = unravel(block, counts_);
  const Extents counts = slice_counts();
  Index slice = 0;
  for (int a = 0; a < kAxes; ++a) slice = slice * counts[a] + at[a] % counts[a];
  return slice;
}

Probes GridPartition::probe(std::optional<Index> slice, const Field* held) {
  const Extents size = probe_size(settings_);
  Box part = whole_;
  for (int a = 0; slice && a < settings_.space.dims(); ++a) {
    if (!settings_.spans(a))
      part.hi[a] = (part.lo[a] = static_cast<double>(unravel(*slice, slice_counts())[a])) + 1;
  }
  Probes probes;
  Room<double> buffer;
  // Whole tiles first; the ragged ones at the edges only if those have no readings.
  for (const bool ragged : {false, true}) {
    Extents counts{};
    for (int a = 0; a < kAxes; ++a)
      counts[a] = (part.extents()[a] + (ragged ? size[a] - 1 : 0)) / size[a];
    const Index total = product_of(counts);
    // A review's probes need not give its noise, which the kernels measure.
    const Index share = slice ? (held != nullptr ? 16 : 4) : 1;
    const Index wanted =
        product_of(size) > kLargestInLanes ? 1 : probes_wanted(share * product_of(size));
    for (Index k = 0; k < total; ++k) {
      const auto found = std::ssize(probes.offsets) - 1;
      if (found >= wanted || (found >= 8 && k > 16 * wanted)) break;
      const Extents at = unravel(spread_out(k, total), counts);
      Box box;
      for (int a = 0; a < kAxes; ++a) {
        box.lo[a] = part.lo[a] + static_cast<double>(at[a] * size[a]);
        box.hi[a] = std::min(whole_.hi[a], box.lo[a] + static_cast<double>(size[a]));
      }
      if (held != nullptr) {
        add_probe(settings_, *held, {box}, probes, ragged);
        continue;
      }
      const GridField field(settings_.space, read_box(box, buffer), Layout::dense(box), {}, {},
                            size);
      add_probe(settings_, field, {box}, probes, ragged);
    }
    if (!probes.values.empty()) break;
  }
  return probes;
}

}  // namespace tilefit::detail
