// Packing tiles into a batch.
#pragma once

#include <span>
#include <vector>

#include "src/readings/field.h"

namespace tilefit::detail {

/// The host memory of a batch; it is reused from one batch to the next.
class PackedBatch {
 public:
  /// All of each region's readings. With `masked`, the fit uses only those that the field flags
  /// kept. The regions share `terms`, and on an even grid their size.
  void pack(const Field& field, std::span<const Region> regions, std::span<const Frame> frames,
            const Terms& terms, bool masked) {
    lay_out(field, regions, frames, terms);
    use_own_flags();
    pack_values(field, regions, masked);
  }
  /// The two halves of that: all but the values, and the values.
  void lay_out(const Field& field, std::span<const Region> regions, std::span<const Frame> frames,
               const Terms& terms);
  void pack_values(const Field& field, std::span<const Region> regions, bool masked);

  /// Some of the trusted readings of each tile of `whole`, as scattered tiles: at most `most`, one
  /// drawn from each equal stretch. With `by_place`, near positions get near numbers.
  void pick(const PackedBatch& whole, Index most, std::uint64_t seed, bool by_place);

  [[nodiscard]] const BatchView& view() const { return view_; }
  /// After `lay_out`: where the backend writes the flags.
  void send_flags_to(std::uint8_t* flags) { view_.flags = flags; }
  void ask_for_sums();

 private:
  struct alignas(64) CacheLine {
    char bytes[64];
  };

  void use_own_flags();
  void make_room(Index readings, bool positions);
  void pack_grid(const Space& space, const Region& region, const Frame& frame, const Terms& terms);
  void pack_positions(const Field& field, std::span<const Region> regions,
                      std::span<const Frame> frames, const Terms& terms);

  BatchView view_;
  std::vector<Index> offsets_;
  std::vector<CacheLine> values_;  // floats or doubles
  std::vector<CacheLine> trusted_;
  std::vector<double> positions_;
  std::vector<double> nodes_[kAxes];
  std::vector<TileState> states_;
  std::vector<TileSums> sums_;
  std::vector<double> coefficients_;
  std::vector<std::uint8_t> flags_;
};

}  // namespace tilefit::detail
