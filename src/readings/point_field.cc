#include "src/readings/point_field.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include <fmt/format.h>

#include "src/base/select.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

struct Candidate {
  double cut = 0;
  Index below = 0;
};

/// A cut near the median of `x`, halfway between two points.
Candidate find_cut(std::span<const double> x) {
  const auto count = std::ssize(x);
  std::array<double, 127> sample{};
  const Index size = std::min<Index>(count, std::ssize(sample));
  std::copy_n(x.begin(), size, sample.begin());
  for (Index k = 0; k < size && size < count; ++k) {
    const Index first = k * count / size;
    sample[k] = x[first + static_cast<Index>(
                              mix(k) % static_cast<std::uint64_t>((k + 1) * count / size - first))];
  }
  const double median = nth_least(std::span(sample).first(size), size / 2);
  Index less = 0;
  Index greater = 0;
  double before = -kInfinity;
  double after = kInfinity;
  for (const double value : x) {
    less += value < median ? 1 : 0;
    greater += value > median ? 1 : 0;
    before = std::max(before, value < median ? value : -kInfinity);
    after = std::min(after, value > median ? value : kInfinity);
  }
  // Points at the median itself go with the smaller side.
  const auto [low, high] = less >= greater ? std::pair(before, median) : std::pair(median, after);
  const double middle = low / 2 + high / 2;
  return {middle > low ? middle : high, less >= greater ? less : count - greater};
}

Cloud room_for(const Cloud& like, Index count) {
  return {like.dims,
          std::vector<double>(count),
          std::vector<double>(count * like.dims),
          std::vector<Index>(count),
          std::vector<Flag>(count),
          like.lengths};
}

void copy_point(const Cloud& from, Index i, Cloud& to, Index k) {
  to.values[k] = from.values[i];
  to.rows[k] = from.rows[i];
  for (int a = 0; a < from.dims; ++a)
    to.coordinates[a * to.size() + k] = from.coordinates[a * from.size() + i];
}

template <class Counts>
Box bounds_where(const std::vector<Column>& coordinates, Index count, Counts counts) {
  Box box;
  for (std::size_t a = 0; a < coordinates.size(); ++a) {
    double low = kInfinity;
    double high = -kInfinity;
    for (Index i = 0; i < count; ++i) {
      if (!counts(i)) continue;
      low = std::min(low, coordinates[a][i]);
      high = std::max(high, coordinates[a][i]);
    }
    if (low <= high) std::tie(box.lo[a], box.hi[a]) = std::pair(low, high);
    if (std::max(-box.lo[a], box.hi[a]) > 1e300)
      throw InvalidArgument(fmt::format("coordinate {} is past the limit of 1e300", a));
    box.hi[a] = std::nextafter(box.hi[a], 2e300);
  }
  return box;
}

}  // namespace

Box bounds_of(const PointsView& points, std::span<const double> nodata) {
  return bounds_where(points.coordinates, points.count,
                      [&](Index i) { return is_present(points, nodata, i); });
}

Box bounds_of(const Cloud& cloud) {
  return bounds_where(cloud.columns(), cloud.size(), [](Index) { return true; });
}

std::vector<Column> Cloud::columns() const {
  std::vector<Column> result(dims);
  for (int a = 0; a < dims; ++a) result[a] = {coordinates.data() + a * size()};
  return result;
}

void Cloud::assign(const Cloud& from, Index first, Index last) {
  dims = from.dims;
  lengths = from.lengths;
  is_sorted = from.is_sorted;
  values.assign(from.values.begin() + first, from.values.begin() + last);
  coordinates.clear();
  for (int a = 0; a < dims; ++a) {
    const auto axis = from.coordinates.begin() + a * from.size();
    coordinates.insert(coordinates.end(), axis + first, axis + last);
  }
  rows.resize(size());
  std::iota(rows.begin(), rows.end(), 0);
  flags.resize(size());
}

Cloud Cloud::gathered(std::span<const Index> numbers) const {
  Cloud out = room_for(*this, std::ssize(numbers));
  for (Index k = 0; k < out.size(); ++k) copy_point(*this, numbers[k], out, k);
  return out;
}

Cloud Cloud::gathered_in_runs(std::span<const Index> numbers, std::span<const Index> runs) const {
  Cloud out = room_for(*this, std::ssize(numbers));
  const Index stretch = std::max<Index>(16384, 32 * std::ssize(runs));
  std::vector<Index> next(runs.begin(), runs.end() - 1);
  for (Index first = 0; first < size(); first += stretch) {
    for (std::size_t run = 0; run < next.size(); ++run) {
      for (Index& k = next[run]; k < runs[run + 1] && numbers[k] < first + stretch; ++k)
        copy_point(*this, numbers[k], out, k);
    }
  }
  return out;
}

void PointField::publish(const Region& region, const Outputs& results) {
  for_each_output(results, outputs_, [&](auto from, auto to) {
    for (Index i = region.first; i < region.last; ++i) to[cloud_.rows[i]] = from[i - region.first];
  });
}

Frame PointField::frame(const Region& region) const {
  if (!cloud_.is_sorted || region.last == region.first) return ListField::frame(region);
  const double first = cloud_.coordinates[region.first];
  const double last = cloud_.coordinates[region.last - 1];
  if (first == last) return ListField::frame(region);
  Frame frame;
  frame.span(0, first, last);
  return frame;
}

std::array<Region, 2> PointField::partition(const Region& region, int axis, double cut,
                                            Index below) {
  // The misplaced points of each side are listed without branches, and then swapped in pairs.
  const double* x = cloud_.coordinates.data() + axis * cloud_.size();
  const Index middle = region.first + below;
  thread_local std::vector<Index> misplaced;
  misplaced.resize(
      std::max(misplaced.size(), static_cast<std::size_t>(region.last - region.first + 1)));
  Index* list = misplaced.data();
  Index count = 0;
  for (Index i = region.first; i < region.last; ++i) {
    list[count] = i;
    count += (x[i] < cut) != (i < middle) ? 1 : 0;
  }
  const auto exchange = [&](auto* array) {
    for (Index k = 0; k < count / 2; ++k) std::swap(array[list[k]], array[list[count / 2 + k]]);
  };
  exchange(cloud_.values.data());
  exchange(cloud_.rows.data());
  exchange(cloud_.flags.data());
  for (int a = 0; a < cloud_.dims; ++a) exchange(cloud_.coordinates.data() + a * cloud_.size());
  std::array<Region, 2> halves = {region, region};
  halves[0].box.hi[axis] = halves[1].box.lo[axis] = cut;
  halves[0].last = halves[1].first = middle;
  return halves;
}

/// At a power of two of least halves, as a grid is, so that few tiles differ in size.
Halves PointField::halve_sorted(const Region& region) const {
  const double* x = cloud_.coordinates.data();
  const auto units = static_cast<std::uint64_t>(readings(region) / least_);
  Index middle = region.first + static_cast<Index>(std::bit_ceil(units) / 2) * least_;
  if (x[middle - 1] == x[middle]) {
    const auto [low, high] = std::equal_range(x + region.first, x + region.last, x[middle]);
    middle = low - x - region.first >= least_ ? low - x : high - x;
  }
  if (region.last - middle < least_) return {};
  const double between = x[middle - 1] / 2 + x[middle] / 2;
  std::array<Region, 2> halves = {region, region};
  halves[0].box.hi[0] = halves[1].box.lo[0] = between > x[middle - 1] ? between : x[middle];
  halves[0].last = halves[1].first = middle;
  return halves;
}

Halves PointField::halve(const Region& region) {
  const Index count = readings(region);
  if (count < 2 * least_) return {};
  if (cloud_.is_sorted) return halve_sorted(region);
  std::vector<std::pair<double, int>> axes;
  for (int a = 0; a < cloud_.dims; ++a) {
    // A sample shows well enough which is the longest.
    const double* x = cloud_.coordinates.data() + a * cloud_.size();
    double low = x[region.first];
    double high = low;
    for (Index i = region.first; i < region.last; i += count / 128 | 1) {
      low = std::min(low, x[i]);
      high = std::max(high, x[i]);
    }
    if (cloud_.lengths[a] > 0) axes.emplace_back(-(high / 2 - low / 2) / cloud_.lengths[a], a);
  }
  std::sort(axes.begin(), axes.end());
  for (const auto& [length, axis] : axes) {
    const Candidate found =
        find_cut({cloud_.coordinates.data() + axis * cloud_.size() + region.first,
                  static_cast<std::size_t>(count)});
    if (std::min(found.below, count - found.below) < least_) continue;
    return partition(region, axis, found.cut, found.below);
  }
  return {};
}

void halve_down_to(Field& field, const Region& region, Index most, std::vector<Region>& out) {
  const Halves halves = field.readings(region) > most ? field.halve(region) : Halves{};
  if (!halves) return out.push_back(region);
  for (const Region& half : *halves) halve_down_to(field, half, most, out);
}

}  // namespace tilefit::detail
