#include "src/review/page.h"

#include <algorithm>
#include <numeric>

#include "src/base/select.h"

namespace tilefit::detail {
namespace {

/// A step this many times as long as the usual ones crosses a gap. Of readings that arrive at
/// random, one in 250 is that late.
constexpr double kGapInSeries = 8;

/// A block's points and then its halo's, by their places in that list.
struct Gathered {
  const Cloud& cloud;
  const Region& block;
  std::span<const HaloPoint> halo;

  [[nodiscard]] Index own() const { return block.last - block.first; }
  [[nodiscard]] Index size() const { return own() + std::ssize(halo); }
  [[nodiscard]] Index number(Index k) const {
    return k < own() ? block.first + k : halo[k - own()].number;
  }
  [[nodiscard]] double coordinate(Index k, int a) const {
    return cloud.coordinates[a * cloud.size() + number(k)];
  }
  /// Up to about a thousand of x(k), for k below `count`.
  template <class X>
  static std::vector<double> sample(Index count, X x) {
    std::vector<double> some;
    for (Index k = 0; k < count; k += count / 1024 | 1) some.push_back(x(k));
    return some;
  }

  void put(Index k, Spot i, const Sheet& sheet) const {
    reinterpret_cast<double*>(sheet.readings.data)[i] = cloud.values[number(k)];
    sheet.spots[k] = i;
    sheet.zones[i] = k < own() ? Zone::core : (halo[k - own()].on_rim ? Zone::rim : Zone::halo);
  }
};

void fill_with_nan(Array<char> readings, bool is_double) {
  const auto fill = [&]<class T>(T nan) {
    std::fill_n(reinterpret_cast<T*>(readings.data), readings.size / sizeof(T), nan);
  };
  is_double ? fill(kNan) : fill(static_cast<float>(kNan));
}

/// Goes on evenly from `count` ticks to both ends of their margins.
void extend_ticks(double* ticks, Index count, Index extent, double step) {
  for (Index k = -kMargin; k < 0; ++k) ticks[k] = ticks[0] + static_cast<double>(k) * step;
  for (Index k = count; k < extent + kRow; ++k) ticks[k] = ticks[k - 1] + step;
}

/// The length of the stretch that most of some numbers cover, without its gaps.
double covered_length(std::vector<double> x) {
  constexpr std::size_t kParts = 8;
  std::ranges::sort(x);
  std::vector<double> parts;
  for (std::size_t k = 0; k < kParts; ++k) {
    const double length = x[(k + 1) * (x.size() - 1) / kParts] - x[k * (x.size() - 1) / kParts];
    if (length > 1e-290) parts.push_back(length);
  }
  return parts.empty() ? 1 : quantile(parts, 0.5) * static_cast<double>(parts.size());
}

struct Placed {
  float key;
  std::int32_t number;
};

/// Halves points across their widest axis, down to runs. The first half has a power of two of
/// runs, so the boxes that the kernel joins in pairs are those of this tree.
void sort_into_runs(std::span<Placed> points, std::span<const std::vector<float>> places) {
  if (points.size() <= kRun) return;
  const float* widest = places.front().data();
  for (float most = 0; const std::vector<float>& x : places) {
    float low = x[points.front().number];
    float high = low;
    for (std::size_t k = 0, step = points.size() / 32 | 1; k < points.size(); k += step) {
      low = std::min(low, x[points[k].number]);
      high = std::max(high, x[points[k].number]);
    }
    if (high - low > most) std::tie(widest, most) = std::pair(x.data(), high - low);
  }
  for (Placed& point : points) point.key = widest[point.number];
  const std::size_t half = std::bit_ceil(points.size()) / 2;
  select_least(points, static_cast<Index>(half), [](Placed point) { return point.key; });
  sort_into_runs(points.first(half), places);
  sort_into_runs(points.subspan(half), places);
}

}  // namespace

SheetBasis Page::basis_of(const Terms& terms) const {
  const BasisView& view = terms.view();
  SheetBasis basis{view};
  for (int a = 0; a < view.dims && view.terms > 1; ++a)
    basis.axis[a] = static_cast<int>(std::ranges::find(axes, terms.axis(a)) - axes.begin());
  std::copy_n(view.term, view.terms * kAxes, basis.term);
  std::copy_n(view.rows.outer, view.rows.outers * kAxes, basis.outer);
  std::copy_n(view.term_of, view.terms, basis.term_of);
  return basis;
}

void Page::start(const Settings& settings, const Field* field, const Region& block,
                 const Lattice& shape) {
  region = block;
  is_grid = settings.space.is_grid();
  readings = block.last > block.first || !is_grid ? block.last - block.first : block.box.volume();
  std::iota(axes.begin(), axes.end(), 0);
  sheet = {.lattice = shape, .is_double = field == nullptr || field->is_double()};
  sheet.readings.size = shape.spots * static_cast<Index>(width_of(sheet.is_double));
  field_ = field;
  rooms.nodata = settings.options.nodata;
  sheet.nodata = array_of(rooms.nodata);
  rooms.repairs.clear();
}

template <class Fill>
void Page::take_known(const Known& known, Fill fill) {
  const auto take = [&](const auto& layer, auto& room, auto& array) {
    if (!layer) return;
    array = room.take(sheet.lattice.spots);
    std::fill_n(array.data, array.size, 0);
    fill(layer, array);
  };
  take(known.mask, rooms.mask, sheet.mask);
  take(known.sigma, rooms.sigma, sheet.sigma);
}

void Page::take_known_of_window(const Settings& settings) {
  take_known(settings.known, [&](const auto& layer, auto array) {
    layer.copy(window, settings.space.dims(), array.data, spots_at);
  });
}

void Page::load_readings() {
  if (sheet.readings.data != nullptr) return;
  sheet.readings = rooms.readings.take(sheet.readings.size);
  if (sheet.standings.size == 0) return field_->copy_values(region, sheet.readings.data);
  fill_with_nan(sheet.readings, sheet.is_double);
  static_cast<const GridField*>(field_)->copy_into(window, axes[sheet.lattice.dims - 1],
                                                   sheet.readings.data, spots_at);
}

void Page::take_ticks(const Space& space) {
  Lattice& lattice = sheet.lattice;
  Index count = 0;
  for (int a = 0; a < lattice.dims; ++a) {
    lattice.first[a] = window.lo[axes[a]];
    lattice.is_even = lattice.is_even && space.is_indexed(axes[a]);
    lattice.ticks[a] = static_cast<Spot>(count + kMargin);
    count += lattice.extent[a] + kMargin + kRow;
  }
  if (lattice.is_even) return;
  sheet.coordinates = rooms.coordinates.take(count);
  for (int a = 0; a < lattice.dims; ++a) {
    double* ticks = &sheet.coordinates[lattice.ticks[a]];
    const Index size = window.extents()[axes[a]];
    for (Index k = 0; k < size; ++k)
      ticks[k] = space.model_of_index(axes[a], static_cast<Index>(window.lo[axes[a]]) + k);
    const double step = size > 1 ? (ticks[size - 1] - ticks[0]) / static_cast<double>(size - 1) : 1;
    lattice.scale[a] = 1 / std::abs(step);
    extend_ticks(ticks, size, lattice.extent[a], step);
  }
}

void Page::take_plain(const Settings& settings, const Field& field, const Region& block) {
  const Space& space = settings.space;
  Lattice lattice{.dims = space.dims(), .rank = space.dims(), .scattered = !space.is_grid()};
  const bool is_list = block.last > block.first || !space.is_grid();
  lattice.spots = static_cast<Spot>(is_list ? block.last - block.first : block.box.volume());
  spots_at = space.is_grid() ? Layout::dense(block.box) : Layout{};
  for (int a = 0; a < space.dims() && space.is_grid(); ++a) {
    lattice.extent[a] = static_cast<int>(block.box.extents()[a]);
    lattice.stride[a] = static_cast<int>(spots_at.stride[a]);
  }
  start(settings, &field, block, lattice);
  sheet.readings.data = const_cast<char*>(static_cast<const char*>(field.values_in_place(block)));
  window = block.box;
  if (is_list) {
    take_known(settings.known, [&](const auto& layer, auto array) {
      for (Index i = 0; i < array.size; ++i) array[i] = layer.in_row(field.row_of(block.first + i));
    });
  } else {
    take_known_of_window(settings);
  }
  if (is_grid) return take_ticks(space);
  sheet.coordinates = rooms.coordinates.take(readings * space.dims());
  for (int a = 0; a < space.dims(); ++a)
    field.copy_coordinates(block, a, &sheet.coordinates[a * readings]);
  sheet.spots = rooms.spots.take(readings);
  std::iota(sheet.spots.data, sheet.spots.data + readings, 0);
}

void Page::make_room_for_review(const Settings& settings) {
  const Lattice& lattice = sheet.lattice;
  sheet.largest_fault = settings.largest_fault;
  sheet.halo = settings.halo;
  sheet.signs_scores = settings.options.signed_scores;
  sheet.side = std::array{0, 1, -1}[static_cast<int>(settings.options.side)];
  std::tie(sheet.valid[0], sheet.valid[1]) = settings.valid;
  sheet.tally = {&rooms.tally, 1};
  sheet.standings.size = lattice.spots;
  sheet.near.size = lattice.scattered ? Index{lattice.spots} * lattice.witnesses : 0;
}

void Page::take_window(const Settings& settings, const GridField& field, const Box& block,
                       const Box& with_halo) {
  window = with_halo;
  std::array<int, kAxes> spanned = {-1, -1, -1, -1};
  Extents size = {};
  int dims = 0;
  for (int a = 0; a < settings.space.dims(); ++a) {
    if (!settings.spans(a)) continue;
    spanned[dims] = a;
    size[dims++] = window.extents()[a];
  }
  start(settings, &field, {block}, lattice_of(dims, size));
  axes = spanned;
  Lattice& lattice = sheet.lattice;
  spots_at = {Layout::dense(window).origin};
  for (int a = 0; a < dims; ++a) {
    const int axis = axes[a];
    spots_at.stride[axis] = lattice.stride[a];
    lattice.core[0][a] = static_cast<int>(block.lo[axis] - window.lo[axis]);
    lattice.core[1][a] = static_cast<int>(block.hi[axis] - window.lo[axis]);
    const bool goes_on = window.hi[axis] < static_cast<double>(settings.info.grid.shape[axis]);
    lattice.rim[0][a] = window.lo[axis] > 0 ? 0 : -1;
    lattice.rim[1][a] = goes_on ? static_cast<int>(size[a]) - 1 : -1;
  }
  spots_at.origin[axes[dims - 1]] -= lattice.origin;
  take_ticks(settings.space);
  take_known_of_window(settings);
  make_room_for_review(settings);
}

/// In the order of their times, with a margin in each gap, so that no link or witness crosses it.
void Page::take_series(const Cloud& cloud, std::span<const HaloPoint> halo) {
  const Gathered points{cloud, region, halo};
  std::vector<std::int32_t>& order = rooms.members;
  order.resize(points.size());
  std::iota(order.begin(), order.end(), 0);
  if (cloud.is_sorted) {
    const auto earlier = std::ranges::count_if(
        halo, [&](const HaloPoint& point) { return point.number < region.first; });
    std::iota(order.begin(), order.begin() + earlier, points.own());
    std::iota(order.begin() + earlier, order.begin() + earlier + points.own(), 0);
  } else {
    std::ranges::stable_sort(order, {}, [&](Index k) { return points.coordinate(k, 0); });
  }
  const Array<double> times = rooms.evaluated.take(points.size());
  for (Index k = 0; k < times.size; ++k) times[k] = points.coordinate(order[k], 0);
  const auto step = [&](Index k) { return times[k + 1] - times[k]; };
  std::vector<double> steps = Gathered::sample(times.size - 1, step);
  std::erase(steps, 0);  // readings that share a time do not shorten the usual step
  const double usual = steps.empty() ? 1 : std::max(quantile(steps, 0.5), 1e-290);

  std::vector<Index> gaps;  // the last reading before each
  bool is_even = true;
  for (Index k = 0; k + 1 < times.size; ++k) {
    if (std::abs(step(k) - usual) <= 1e-6 * usual) continue;
    is_even = false;
    if (step(k) <= kGapInSeries * usual) continue;
    steps.clear();
    for (Index j = std::max<Index>(k - 3, 0); j < std::min(k + 4, times.size - 1); ++j)
      steps.push_back(step(j));
    if (step(k) > kGapInSeries * nth_least(steps, (std::ssize(steps) - 1) / 2)) gaps.push_back(k);
  }
  gaps.push_back(times.size - 1);

  Lattice& lattice = sheet.lattice = lattice_of(1, {times.size + kRow * (std::ssize(gaps) - 1)});
  lattice.is_even = is_even;
  lattice.scale[0] = 1 / usual;
  lattice.ticks[0] = lattice.origin;
  sheet.readings = rooms.readings.take(lattice.spots * Index{sizeof(double)});
  sheet.coordinates = rooms.coordinates.take(lattice.spots);
  sheet.zones = rooms.zones.take(lattice.spots);
  fill_with_nan(sheet.readings, true);
  std::fill_n(sheet.coordinates.data, lattice.spots, 0);
  Spot i = lattice.origin;
  for (Index k = 0; const Index last : gaps) {
    const Spot first = i;
    for (; k <= last; ++k, ++i) {
      points.put(order[k], i, sheet);
      sheet.coordinates[i] = times[k];
    }
    if (i > first) extend_ticks(&sheet.coordinates[first], i - first, i - first, usual);
    i += kRow;
  }
}

void Page::take_scatter(const Cloud& cloud, std::span<const HaloPoint> halo) {
  const Gathered points{cloud, region, halo};
  Lattice& lattice = sheet.lattice;
  const double side = std::pow(static_cast<double>(points.size()), 1.0 / cloud.dims);
  std::vector<Placed> order(points.size());
  std::vector<std::vector<float>> places(cloud.dims, std::vector<float>(points.size()));
  for (int a = 0; a < cloud.dims && !order.empty(); ++a) {
    const std::vector<double> some =
        Gathered::sample(points.size(), [&](Index k) { return points.coordinate(k, a); });
    lattice.first[a] = quantile(some, 0.5);
    lattice.scale[a] = side / covered_length(some);
    for (std::int32_t k = 0; k < points.size(); ++k) {
      const double x = (points.coordinate(k, a) - lattice.first[a]) * lattice.scale[a];
      places[a][k] = static_cast<float>(std::clamp(x, -1e30, 1e30));
      order[k].number = k;
    }
  }
  sort_into_runs(order, places);
  sheet.coordinates = rooms.coordinates.take(Index{lattice.spots} * cloud.dims);
  sheet.zones = rooms.zones.take(lattice.spots);
  sheet.readings = rooms.readings.take(sheet.readings.size);
  fill_with_nan(sheet.readings, true);
  std::fill_n(sheet.coordinates.data, sheet.coordinates.size, 0);
  for (Spot i = lattice.origin; const auto& [place, k] : order) {
    for (int a = 0; a < cloud.dims; ++a)
      sheet.coordinates[Index{a} * lattice.spots + i] = points.coordinate(k, a);
    points.put(k, i++, sheet);
  }
}

void Page::take_points(const Settings& settings, const Cloud& cloud, const Region& block,
                       std::span<const HaloPoint> halo) {
  start(settings, nullptr, block,
        scatter_of(cloud.dims, block.last - block.first + std::ssize(halo)));
  sheet.spots = rooms.spots.take(readings + std::ssize(halo));
  cloud.dims == 1 ? take_series(cloud, halo) : take_scatter(cloud, halo);
  take_known(settings.known, [&](const auto& layer, auto array) {
    const Gathered points{cloud, region, halo};
    for (Index k = 0; k < points.size(); ++k)
      array[sheet.spots[k]] = layer.in_row(cloud.rows[points.number(k)]);
  });
  sheet.spots.size = readings;
  make_room_for_review(settings);
}

}  // namespace tilefit::detail
