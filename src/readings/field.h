// Readings in memory, as the solver sees them: grids and scattered points behind one interface.
#pragma once

#include <optional>

#include "kernels/backend.h"
#include "src/model/evaluator.h"
#include "src/model/nodata.h"
#include "src/readings/known.h"
#include "src/readings/outputs.h"

namespace tilefit::detail {

/// A tile, or any larger piece of a field.
struct Region {
  Box box;
  Index first = 0;  // its readings, in a field that is a list
  Index last = 0;
};

using Halves = std::optional<std::array<Region, 2>>;

/// Makes a buffer at least `size` long, without the cost of clearing what it already has.
template <class T>
T* at_least(std::vector<T>& buffer, Index size) {
  if (buffer.empty()) {
    buffer.reserve(size);
    prefer_huge_pages(buffer.data(), size * sizeof(T));
  }
  if (std::ssize(buffer) < size) buffer.resize(size);
  return buffer.data();
}

/// Different threads may work on regions that do not overlap. A region's readings always come in
/// the same order, until it is halved.
class Field {
 public:
  Field(const Space& space, bool is_double) : space_(space), is_double_(is_double) {}
  Field(const Field&) = delete;
  Field& operator=(const Field&) = delete;
  virtual ~Field() = default;

  [[nodiscard]] const Space& space() const { return space_; }
  [[nodiscard]] bool is_double() const { return is_double_; }
  [[nodiscard]] Index readings(const Region& region) const {
    return space_.is_grid() ? region.box.volume() : region.last - region.first;
  }
  /// For Terms::of.
  [[nodiscard]] Extents extents(const Region& region) const;

  [[nodiscard]] virtual Frame frame(const Region& region) const {
    return space_.frame_of(region.box);
  }
  virtual void copy_values(const Region& region, void* out) const = 0;
  /// The values of several regions, one after another.
  virtual void copy_many_values(std::span<const Region> regions, char* out) const;
  /// The region's values where they lie, if they are contiguous.
  [[nodiscard]] virtual const void* values_in_place(const Region& /*region*/) const {
    return nullptr;
  }
  [[nodiscard]] virtual bool on_device() const { return false; }
  /// In a field that is a list: a reading's number in the input.
  [[nodiscard]] virtual Index row_of(Index i) const { return i; }
  /// Model coordinates.
  virtual void copy_coordinates(const Region& region, int axis, double* out) const;

  virtual void copy_flags(const Region& region, std::uint8_t* out) const = 0;
  /// Does nothing in a field that keeps no flags.
  virtual void store_flags(const Region& region, const std::uint8_t* flags) = 0;
  /// The same for many regions: flags[i] are those of regions[i].
  virtual void store_many_flags(std::span<const Region> regions,
                                std::span<const std::uint8_t* const> flags);

  /// Where the results go; only which of them are empty matters to a caller.
  [[nodiscard]] virtual const Outputs& outputs() const = 0;
  [[nodiscard]] GridSink wanted() const { return wanted_of(outputs()); }
  /// Says which of a region's outputs a device must send down, and which it can deliver itself.
  virtual void route(const Region& region, Route& route) const;
  /// `results` are in the region's order.
  virtual void publish(const Region& region, const Outputs& results) = 0;

  /// Cuts a region in two, unless a half would be under the least size.
  virtual Halves halve(const Region& /*region*/) { return {}; }

 private:
  const Space& space_;
  bool is_double_;
};

/// `values` is a copy of a region's. Makes those that are masked missing.
template <class T>
void hide_masked(const Known& known, const Field& field, const Region& region, T* values) {
  if (!known.mask) return;
  const auto take = [&](std::uint8_t entry) {
    if (entry != 0) *values = static_cast<T>(kNan);
    ++values;
  };
  for (Index i = region.first; i < region.last; ++i) take(known.mask.in_row(field.row_of(i)));
  if (region.last > 0 || !field.space().is_grid()) return;
  for_each_index(region.box, field.space().dims(),
                 [&](const Extents& at) { take(known.mask.at(at)); });
}

/// One region's readings as doubles, with their positions, for work on the host.
class TileReadings {
 public:
  /// Those that `known` masks are missing.
  void load(const Field& field, const Region& region, const Known& known = {});
  [[nodiscard]] Index size() const { return std::ssize(values_); }
  /// NaN for a reading that is marked as missing.
  [[nodiscard]] double value(Index i) const { return values_[i]; }
  [[nodiscard]] std::span<const double> values() const { return values_; }
  [[nodiscard]] Point position(Index i) const;
  /// The polynomial at every reading.
  void evaluate(const Evaluator& evaluator, std::vector<double>& fitted) const;

 private:
  const Space* space_ = nullptr;
  Box box_;
  std::vector<double> values_;
  std::vector<float> narrow_;
  std::vector<double> coordinates_;
};

}  // namespace tilefit::detail
