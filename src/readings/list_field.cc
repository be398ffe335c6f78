#include "src/readings/list_field.h"

#include <algorithm>

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// Calls body(at), where at(i) is entry i of the column, in a form that the compiler can vectorise.
template <class Body>
void with_column(const Column& column, Body body) {
  const auto typed = [&](const auto* data) {
    if (column.stride == 1) return body([data](Index i) -> double { return data[i]; });
    body([data, stride = column.stride](Index i) -> double { return data[i * stride]; });
  };
  if (column.data.is_double()) return typed(static_cast<const double*>(column.data.data()));
  typed(static_cast<const float*>(column.data.data()));
}

}  // namespace

std::pair<double, double> ListField::range(const Region& region, int axis) const {
  // Four independent chains, as one would wait on each comparison.
  std::array<double, 4> low{};
  std::array<double, 4> high{};
  std::array<double, 4> poison{};
  with_column(coordinates_[axis], [&](auto at) {
    low.fill(at(region.first));
    high = low;
    const auto take = [&](int u, double x) {
      low[u] = std::min(x, low[u]);
      high[u] = std::max(x, high[u]);
      poison[u] += x * 0;
    };
    Index i = region.first;
    for (; i + 4 <= region.last; i += 4) {
#pragma GCC unroll 4
      for (int u = 0; u < 4; ++u) take(u, at(i + u));
    }
    for (; i < region.last; ++i) take(0, at(i));
  });
  if (poison[0] + poison[1] + poison[2] + poison[3] != 0) {
    throw InvalidArgument(fmt::format("coordinate {} is not finite for one of readings {} to {}",
                                      axis, region.first, region.last - 1));
  }
  return {*std::min_element(low.begin(), low.end()), *std::max_element(high.begin(), high.end())};
}

Frame ListField::frame(const Region& region) const {
  if (space().is_grid()) return Field::frame(region);
  Frame frame;
  for (int a = 0; a < space().dims() && region.last > region.first; ++a) {
    const auto [low, high] = range(period_ > 0 ? Region{{}, 0, period_} : region, a);
    frame.span(a, low, high);
    // Where all readings share a coordinate, the rest of the region must still look far away.
    const double width = region.box.hi[a] - region.box.lo[a];
    if (low == high && width > 1e-300 && is_finite(width)) frame.half[a] = width;
  }
  return frame;
}

void ListField::copy_values(const Region& region, void* out) const {
  if (readings(region) > 0)
    std::memcpy(out, values_in_place(region), readings(region) * width_of(is_double()));
}

void ListField::copy_coordinates(const Region& region, int axis, double* out) const {
  if (space().is_grid()) return Field::copy_coordinates(region, axis, out);
  with_column(coordinates_[axis], [&](auto at) {
    for (Index first = region.first; period_ > 0 && first < region.last; first += period_) {
      for (Index i = 0; i < period_; ++i) *out++ = at(i);
    }
    for (Index i = region.first; period_ == 0 && i < region.last; ++i) *out++ = at(i);
  });
}

void ListField::copy_flags(const Region& region, std::uint8_t* out) const {
  std::copy_n(reinterpret_cast<const std::uint8_t*>(outputs_.flags.data()) + region.first,
              readings(region), out);
}

void ListField::store_flags(const Region& region, const std::uint8_t* flags) {
  if (outputs_.flags.empty()) return;
  std::copy_n(flags, readings(region),
              reinterpret_cast<std::uint8_t*>(outputs_.flags.data()) + region.first);
}

void ListField::publish(const Region& region, const Outputs& results) {
  for_each_output(results, outputs_, [&](auto from, auto to) {
    std::copy_n(from.data(), region.last - region.first, to.data() + region.first);
  });
}

}  // namespace tilefit::detail
