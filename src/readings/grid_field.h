// A box of a grid in memory.
#pragma once

#include "src/readings/field.h"
#include "src/readings/view_source.h"

namespace tilefit::detail {

/// Halves a box between whole units, at a power of two of them, across its longest axis. The last
/// unit of an axis takes the remainder, so no half is thinner than a unit.
Halves halve_box(const Box& box, const Extents& unit);

class GridField : public Field {
 public:
  /// `outputs` are laid out by `output_layout`; `unit` is the least tile.
  GridField(const Space& space, Numbers values, const Layout& layout, const Outputs& outputs,
            const Layout& output_layout, const Extents& unit)
      : Field(space, values.is_double()),
        values_(values),
        layout_(layout),
        outputs_(outputs),
        output_layout_(output_layout),
        unit_(unit) {}

  void copy_values(const Region& region, void* out) const override {
    copy_box(values_, layout_, region.box, space().dims(), out);
  }
  /// Into an array that holds more than the box, and whose rows run along `axis`. The box is one
  /// reading thick on any later axis.
  virtual void copy_into(const Box& box, int axis, void* out, const Layout& to) const {
    copy_box(values_, layout_, box, axis + 1, out, &to);
  }
  void copy_many_values(std::span<const Region> regions, char* out) const override;
  void store_many_flags(std::span<const Region> regions,
                        std::span<const std::uint8_t* const> flags) override;
  void copy_flags(const Region& region, std::uint8_t* out) const override;
  void store_flags(const Region& region, const std::uint8_t* flags) override;
  [[nodiscard]] const Outputs& outputs() const override { return outputs_; }
  void publish(const Region& region, const Outputs& results) override;
  Halves halve(const Region& region) override { return halve_box(region.box, unit_); }

 private:
  template <class From, class To>
  void store(const Box& box, const From* from, To* to) const;

  Numbers values_;
  Layout layout_;
  Outputs outputs_;
  Layout output_layout_;
  Extents unit_;
};

}  // namespace tilefit::detail
