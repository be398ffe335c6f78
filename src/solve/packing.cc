#include "src/solve/packing.h"

#include <algorithm>
#include <bit>

#include "src/readings/view_source.h"

namespace tilefit::detail {
namespace {

template <class T>
void mask_values(const void* values, const std::uint8_t* flags, Index count, void* trusted) {
  const T* from = static_cast<const T*>(values);
  T* to = static_cast<T*>(trusted);
  for (Index i = 0; i < count; ++i) {
    const T value = from[i];
    to[i] = flags[i] == kKept ? value : static_cast<T>(kNan);
  }
}

template <class T>
void mask_nodata(std::span<const double> nodata, void* values, Index count) {
  for (T& value : std::span(static_cast<T*>(values), count))
    value = static_cast<T>(unless_nodata(nodata, value));
}

/// The `count` values of some regions, one after another, with NaN for nodata.
void copy_readings(const Field& field, std::span<const Region> regions, Index count, void* out) {
  field.copy_many_values(regions, static_cast<char*>(out));
  if (const std::span<const double> nodata = field.space().nodata(); !nodata.empty())
    (field.is_double() ? mask_nodata<double> : mask_nodata<float>)(nodata, out, count);
}

/// The place of a reading along a Z-order curve through its tile.
std::uint64_t z_order(const BatchView& batch, Index tile, Index i) {
  std::uint64_t key = 0;
  const int dims = batch.basis.dims;
  for (int a = 0; a < dims; ++a) {
    const auto cell =
        static_cast<std::uint64_t>((scalar::position(batch, tile, i, a, 0) + 1.001) * 16000);
    for (int bit = 0; bit < 16; ++bit) key |= ((cell >> bit) & 1U) << (bit * dims + a);
  }
  return key;
}

}  // namespace

void PackedBatch::make_room(Index readings, bool positions) {
  view_.offsets = offsets_.data();
  view_.tiles = std::ssize(offsets_) - 1;
  view_.longest = 0;
  for (Index tile = 0; tile < view_.tiles; ++tile)
    view_.longest = std::max(view_.longest, view_.readings(tile));
  view_.states = at_least(states_, view_.tiles);
  view_.coefficients = at_least(coefficients_, view_.tiles * view_.basis.terms);
  view_.scattered = positions;
  view_.plane_stride = readings + 8;
  if (positions)
    view_.positions =
        at_least(positions_, view_.plane_stride * view_.basis.dims * view_.basis.planes());
}

void PackedBatch::use_own_flags() { view_.flags = at_least(flags_, offsets_.back() + 1); }

void PackedBatch::ask_for_sums() { view_.sums = at_least(sums_, view_.tiles); }

void PackedBatch::lay_out(const Field& field, std::span<const Region> regions,
                          std::span<const Frame> frames, const Terms& terms) {
  view_ = {};
  view_.basis = terms.view();
  view_.is_double = field.is_double();
  view_.on_device = field.on_device();
  offsets_.assign(1, 0);
  for (const Region& region : regions) offsets_.push_back(offsets_.back() + field.readings(region));
  make_room(offsets_.back(), !field.space().is_even());
  if (view_.scattered) {
    pack_positions(field, regions, frames, terms);
  } else {
    pack_grid(field.space(), regions.front(), frames.front(), terms);
  }
}

void PackedBatch::pack_values(const Field& field, std::span<const Region> regions, bool masked) {
  const Index count = offsets_.back();
  const auto width = static_cast<Index>(width_of(view_.is_double));
  const bool consecutive =
      std::adjacent_find(regions.begin(), regions.end(), [](const Region& a, const Region& b) {
        return a.last != b.first;
      }) == regions.end();
  const std::span<const double> nodata = field.space().nodata();
  view_.values = consecutive && nodata.empty() ? field.values_in_place(regions.front()) : nullptr;
  if (view_.values == nullptr) {
    void* values = at_least(values_, count * width / 64 + 1);
    copy_readings(field, regions, count, values);
    view_.values = values;
  }
  view_.trusted = view_.values;
  if (!masked) return;
  for (std::size_t i = 0; i < regions.size(); ++i)
    field.copy_flags(regions[i], view_.flags + offsets_[i]);
  void* trusted = at_least(trusted_, count * width / 64 + 1);
  (view_.is_double ? mask_values<double> : mask_values<float>)(view_.values, view_.flags, count,
                                                               trusted);
  view_.trusted = trusted;
}

void PackedBatch::pack_grid(const Space& space, const Region& region, const Frame& frame,
                            const Terms& terms) {
  const BasisView& basis = view_.basis;
  view_.geometry = mix(reinterpret_cast<std::uintptr_t>(&terms));
  for (int a = 0; a < basis.dims; ++a) {
    const int axis = terms.axis(a);
    // A constant has no axes, and sees its tile as one row.
    const Index extent = basis.terms == 1 ? view_.longest : region.box.extents()[axis];
    double* nodes = at_least(nodes_[a], extent * basis.planes());
    for (int p = 0; p < basis.planes(); ++p) {
      for (Index i = 0; i < extent; ++i) {
        const auto index = static_cast<double>(i);
        nodes[p * extent + i] = basis.terms == 1
                                    ? (2 * index + 1) / static_cast<double>(extent) - 1
                                    : space.plane(frame, axis, region.box.lo[axis] + index, p);
      }
    }
    view_.grid.extent[a] = extent;
    view_.grid.nodes[a] = nodes;
    view_.geometry =
        mix(mix(view_.geometry + extent) + std::bit_cast<std::uint64_t>(space.frequency(axis)));
  }
}

void PackedBatch::pack_positions(const Field& field, std::span<const Region> regions,
                                 std::span<const Frame> frames, const Terms& terms) {
  const BasisView& basis = view_.basis;
  const Index stride = view_.plane_stride;
  for (Index tile = 0; tile < view_.tiles; ++tile) {
    const Frame frame = frames[tile];
    for (int a = 0; a < basis.dims; ++a) {
      const int axis = terms.axis(a);
      double* planes = positions_.data() + stride * a * basis.planes() + offsets_[tile];
      field.copy_coordinates(regions[tile], axis, planes);
      const Index count = view_.readings(tile);
      for (int p = 1; p < basis.planes(); ++p) {
        for (Index i = 0; i < count; ++i)
          planes[p * stride + i] = field.space().plane(frame, axis, planes[i], p);
      }
      for (Index i = 0; i < count; ++i) planes[i] = field.space().plane(frame, axis, planes[i], 0);
    }
  }
}

void PackedBatch::pick(const PackedBatch& whole, Index most, std::uint64_t seed, bool by_place) {
  const BatchView& from = whole.view_;
  std::vector<Index> picked;
  offsets_.assign(1, 0);
  for (Index tile = 0; tile < from.tiles; ++tile) {
    const auto present = [&](Index i) {
      return is_finite(from.read(from.trusted, from.offsets[tile] + i));
    };
    Index count = 0;
    for (Index i = 0; i < from.readings(tile); ++i) count += present(i) ? 1 : 0;
    const Index size = std::min(most, count);
    for (Index k = 0, i = -1, seen = 0; k < size; ++k) {
      const Index first = k * count / size;
      const auto choices = static_cast<std::uint64_t>((k + 1) * count / size - first);
      const Index wanted = first + static_cast<Index>(mix(mix(seed) + k) % choices);
      while (seen <= wanted) seen += present(++i) ? 1 : 0;
      picked.push_back(i);
    }
    if (by_place) {
      std::vector<std::pair<std::uint64_t, Index>> keyed;
      for (Index k = offsets_.back(); k < std::ssize(picked); ++k)
        keyed.emplace_back(z_order(from, tile, picked[k]), picked[k]);
      std::sort(keyed.begin(), keyed.end());
      for (Index k = 0; k < size; ++k) picked[offsets_.back() + k] = keyed[k].second;
    }
    offsets_.push_back(std::ssize(picked));
  }

  view_ = {};
  view_.basis = from.basis;
  view_.is_double = true;
  make_room(offsets_.back(), true);
  use_own_flags();
  auto* values = reinterpret_cast<double*>(at_least(values_, offsets_.back() / 8 + 1));
  view_.values = view_.trusted = values;
  const int planes = from.basis.planes();
  for (Index tile = 0; tile < from.tiles; ++tile) {
    for (Index k = offsets_[tile]; k < offsets_[tile + 1]; ++k) {
      values[k] = from.read(from.trusted, from.offsets[tile] + picked[k]);
      for (int plane = 0; plane < from.basis.dims * planes; ++plane) {
        positions_[plane * view_.plane_stride + k] =
            scalar::position(from, tile, picked[k], plane / planes, plane % planes);
      }
    }
  }
}

}  // namespace tilefit::detail
