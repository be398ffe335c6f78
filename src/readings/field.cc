#include "src/readings/field.h"

#include "src/readings/view_source.h"

namespace tilefit::detail {

Extents Field::extents(const Region& region) const {
  return space_.is_grid() ? region.box.extents() : scattered_extents(space_.dims());
}

void Field::copy_coordinates(const Region& region, int axis, double* out) const {
  for_each_index(region.box, space_.dims(),
                 [&](const Extents& at) { *out++ = space_.model_of_index(axis, at[axis]); });
}

void Field::copy_many_values(std::span<const Region> regions, char* out) const {
  for (const Region& region : regions) {
    copy_values(region, out);
    out += readings(region) * width_of(is_double_);
  }
}

void Field::store_many_flags(std::span<const Region> regions,
                             std::span<const std::uint8_t* const> flags) {
  for (std::size_t i = 0; i < regions.size(); ++i) store_flags(regions[i], flags[i]);
}

void Field::route(const Region& /*region*/, Route& route) const {
  for_each_wanted(outputs(), [&](int number, auto /*output*/) { route.comes_down[number] = true; });
}

void TileReadings::load(const Field& field, const Region& region, const Known& known) {
  space_ = &field.space();
  box_ = region.box;
  const Index count = field.readings(region);
  values_.resize(count);
  if (field.is_double()) {
    field.copy_many_values({&region, 1}, reinterpret_cast<char*>(values_.data()));
  } else {
    narrow_.resize(count);
    field.copy_many_values({&region, 1}, reinterpret_cast<char*>(narrow_.data()));
    std::copy(narrow_.begin(), narrow_.end(), values_.begin());
  }
  for (double& value : values_) value = unless_nodata(space_->nodata(), value);
  hide_masked(known, field, region, values_.data());
  if (space_->is_grid()) return;
  coordinates_.resize(count * space_->dims());
  for (int a = 0; a < space_->dims(); ++a)
    field.copy_coordinates(region, a, coordinates_.data() + a * count);
}

Point TileReadings::position(Index i) const {
  Point u = {};
  for (int a = space_->dims() - 1; a >= 0; --a) {
    if (space_->is_grid()) {
      const auto extent = static_cast<Index>(box_.hi[a] - box_.lo[a]);
      u[a] = space_->model_of_index(a, static_cast<Index>(box_.lo[a]) + (a > 0 ? i % extent : i));
      if (a > 0) i /= extent;
    } else {
      u[a] = coordinates_[a * size() + i];
    }
  }
  return u;
}

void TileReadings::evaluate(const Evaluator& evaluator, std::vector<double>& fitted) const {
  fitted.resize(size());
  if (space_->is_grid()) return evaluator.on_grid(box_, fitted.data());
  for (Index i = 0; i < size(); ++i) fitted[i] = evaluator.at(position(i));
}

}  // namespace tilefit::detail
