// A sheet with its memory on the host, which is kept from one block and one call to the next.
#pragma once

#include "kernels/review/places.h"
#include "src/readings/grid_field.h"
#include "src/readings/point_field.h"
#include "src/readings/settings.h"

namespace tilefit::detail {

/// A pack may be read past its end.
template <class T>
class ArrayRoom {
 public:
  Array<T> take(Index count) { return {room_.take(count + kCell), count}; }

 private:
  Room<T> room_;
};

template <class T>
Array<T> array_of(std::vector<T>& items) {
  return {items.data(), std::ssize(items)};
}

/// A point of another block, and whether it is among the outermost that are taken.
struct HaloPoint {
  Index number;
  bool on_rim;
};

class Page {
 public:
  /// For a check alone: the readings of a region as they lie, or of a list's tiles.
  void take_plain(const Settings& settings, const Field& field, const Region& block);
  /// For a review: a block of a grid that is one slice thick, and a box that holds it.
  void take_window(const Settings& settings, const GridField& field, const Box& block,
                   const Box& with_halo);
  /// For a review: some of a cloud's points, and those around them.
  void take_points(const Settings& settings, const Cloud& cloud, const Region& block,
                   std::span<const HaloPoint> halo);

  /// A grid's readings are copied only on this request, as a device takes them from its shelf.
  void load_readings();

  [[nodiscard]] SheetBasis basis_of(const Terms& terms) const;
  /// Of a grid's indices.
  [[nodiscard]] Spot spot_at(const Extents& at) const { return static_cast<Spot>(spots_at(at)); }
  /// As it came, once the readings are loaded.
  [[nodiscard]] double reading(Spot i) const {
    return numbers_in(sheet.readings.data, sheet.is_double)[i];
  }

  Sheet sheet;
  Region region;
  bool is_grid = false;
  Index readings = 0;             // of the block
  std::array<int, kAxes> axes{};  // the input's, for each of the sheet's
  Layout spots_at;                // a grid's
  Box window;                     // the same: the block with its halo

  struct Rooms {
    ArrayRoom<char> readings;
    ArrayRoom<double> coordinates, evaluated, sigma;
    ArrayRoom<std::uint8_t> mask;
    ArrayRoom<Spot> spots;
    ArrayRoom<Zone> zones;
    std::vector<double> nodata, coefficients;
    std::vector<std::int32_t> members;
    std::vector<SheetBasis> bases;
    std::vector<Order> orders;
    std::vector<Particulars> particulars;
    std::vector<Repair> repairs;
    Tally tally;
  } rooms;

 private:
  void start(const Settings& settings, const Field* field, const Region& block,
             const Lattice& shape);
  void take_ticks(const Space& space);
  /// Calls fill(layer, array) for the mask and the sigma, if there are any.
  template <class Fill>
  void take_known(const Known& known, Fill fill);
  void take_known_of_window(const Settings& settings);
  void make_room_for_review(const Settings& settings);
  void take_series(const Cloud& cloud, std::span<const HaloPoint> halo);
  void take_scatter(const Cloud& cloud, std::span<const HaloPoint> halo);

  const Field* field_ = nullptr;
};

}  // namespace tilefit::detail
