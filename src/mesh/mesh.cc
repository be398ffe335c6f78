#include "src/mesh/mesh.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

constexpr double kLargestValue = 1e140;

TILEFIT_WIDE Index count_within(const double* values, Index count) {
  Index within = 0;
  for (Index i = 0; i < count; ++i) within += std::abs(values[i]) <= kLargestValue ? 1 : 0;
  return within;
}

TILEFIT_WIDE void mark_equals(const double* values, Index count, Index stride, int axis,
                              Slots* __restrict equal) {
  for (const Index back : {0, 1}) {
    const auto bit = static_cast<Slots>((2 - back) << 2 * axis);
    Slots* to = equal + back * stride;
    for (Index i = 0; i < count - stride; ++i) to[i] |= values[i] == values[i + stride] ? bit : 0;
  }
}

}  // namespace

void Mesh::take_values(std::vector<double> readings, int slots_each) {
  values = std::move(readings);
  is_full = true;
  const auto tame = [&](Node i) {
    is_full = is_full && is_finite(values[i]);
    is_clamped = is_clamped || is_finite(values[i]);
    values[i] = is_finite(values[i]) ? std::copysign(kLargestValue, values[i]) : kNan;
  };
  const auto is_wild = [at = values.data()](Node i) { return !(std::abs(at[i]) <= kLargestValue); };
  constexpr Node kAtOnce = 256;
  for (Node first = 0; first < size(); first += kAtOnce) {
    const Node count = std::min(kAtOnce, size() - first);
    if (count_within(&values[first], count) < count)
      for_each_where(first, first + count, is_wild, tame);
  }
  slots = slots_each;
  linked.resize(size());
}

void Mesh::find_equals() {
  equal.resize(size());
  if (is_regular()) {
    for (int a = 0; a < dims; ++a) mark_equals(values.data(), size(), strides[a], a, equal.data());
    for (Node i = 0; i < size(); ++i) equal[i] &= linked[i];
    return;
  }
  for (Node i = 0; i < size(); ++i) {
    for (int slot = 0; slot < slots; ++slot)
      equal[i] |= has_link(i, slot) && values[follow(i, slot)] == values[i] ? 1 << slot : 0;
  }
}

}  // namespace tilefit::detail
