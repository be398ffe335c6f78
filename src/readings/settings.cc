#include "src/readings/settings.h"

#include <algorithm>

#include <fmt/format.h>

#include "src/model/lookup.h"
#include "src/readings/budget.h"
#include "src/readings/point_field.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// The halo, and with it a block's memory, grows with the largest fault.
constexpr Index kMostLargestFault = Index{1} << 20;

constexpr const char* kReviewNeeds = "automatic tiles and method auto, without strict";

template <class... Args>
void expect(bool condition, fmt::format_string<Args...> message, Args&&... args) {
  if (!condition) throw InvalidArgument(fmt::format(message, std::forward<Args>(args)...));
}

/// The side of the least tile: one in which a whole row of faults can still be outvoted.
Index least_side(Basis basis, int variables, int degree) {
  const Index terms = count_terms(basis, variables, degree);
  Index side = 4;
  while (side < 2 * count_terms(basis, 1, degree) - 2 ||
         std::pow(side, std::max(variables, 1)) < 6.0 * static_cast<double>(terms))
    side *= 2;
  return side;
}

Settings whole_settings(const Options& options, const ModelInfo& info, const Point& lengths,
                        const std::vector<Index>& shape) {
  expect(!options.own_deltas && !options.errors && !options.powers,
         "a delta for each tile, errors and powers apply only to a batch");
  Settings settings(options, info, lengths);
  settings.take_known(options, shape);
  return settings;
}

}  // namespace

void check_values(const Options& o) {
  expect(!o.delta || (*o.delta >= 0 && *o.delta <= 1e300),
         "delta must be a finite number of at least 0, not {}", o.delta.value_or(0));
  expect(o.inliers > 0 && o.inliers <= 1, "inliers must be above 0 and at most 1, not {}",
         o.inliers);
  expect(o.degree.value_or(0) >= 0, "degree must be at least 0, not {}", o.degree.value_or(0));
  expect(o.sample >= 0, "sample must be at least 1, not {}", o.sample);
  expect(o.noise_levels >= 1 && o.noise_levels <= 4096,
         "noise levels must be from 1 to 4096, not {}", o.noise_levels);
  expect(o.budget >= 1, "the budget must be at least 1, not {}", o.budget);
  expect(o.largest_fault.value_or(1) >= 1 && o.largest_fault.value_or(1) <= kMostLargestFault,
         "the largest fault must be from 1 to {} readings, not {}", kMostLargestFault,
         o.largest_fault.value_or(1));
  for (const double marker : o.nodata)
    expect(is_finite(marker), "nodata must be a finite number, not {}: those are missing anyway",
           marker);
  expect(o.threshold.value_or(1) > 0 && o.threshold.value_or(1) <= 1e30,
         "the threshold must be a number above 0, not {}", o.threshold.value_or(1));
  expect(!o.valid || (o.valid->first <= o.valid->second && o.valid->first < kInfinity &&
                      o.valid->second > -kInfinity),
         "the valid range must be two numbers, the lower one first");
  const bool wb = o.method == Method::wb;
  expect(wb || (o.noise_levels == 1 && !o.exhaustive && o.locator == Locator::multivariate),
         "noise levels, the locator and the exhaustive search apply only to method wb");
  expect(o.noise_levels == 1 || o.delta.value_or(0) > 0,
         "noise levels need a given delta above 0, as they are spaced by it");
  expect(!wb || o.basis == Basis::chebyshev, "method wb works in the Chebyshev basis only");
  expect(!wb || o.sample == 0, "method wb chooses its own subsets, and takes no sample");
  expect(!o.range || o.method == Method::lp, "a range of values applies only to method lp");
  expect(
      !o.range || (is_finite(o.range->second - o.range->first) && o.range->first < o.range->second),
      "the range must be two finite numbers, the lower one first");
  expect(o.periods.empty() || o.basis == Basis::trig, "periods apply only to the trig basis");
  for (const double period : o.periods)
    expect(is_finite(period) && period > 0, "a period must be above 0, not {}", period);
  for (const Index size : o.tiling.size)
    expect(size >= 1, "a tile's size must be at least 1, not {}", size);
  expect(o.tiling.kind != Tiling::Kind::fixed || !o.tiling.size.empty(), "fixed tiles need a size");
}

Settings::Settings(const Options& given, ModelInfo described, const Point& lengths)
    : options(given), info(std::move(described)) {
  check_values(options);
  const auto dims = static_cast<int>(info.grid.axes.size());
  const std::vector<Index>& shape = info.grid.shape;
  for (const int axis : options.each) {
    expect(!shape.empty(),
           "for points, only the last coordinate can number slices to fit each by itself");
    expect(axis >= 0 && axis < dims, "there is no axis {}: the grid has {}", axis, dims);
  }
  const int limit = degree_limit(options.basis, variables());
  degree = options.degree.value_or(std::min(limit, kHighestAutomaticDegree));
  expect(degree <= limit, "degree {} is past the limit of {} in {} variable{}", degree, limit,
         variables(), variables() == 1 ? "" : "s");

  // A list has one entry for all axes, one for each, or one for each that tiles span.
  const auto entry = [&](const auto& list, int axis, const char* what) {
    expect(list.size() == 1 || std::ssize(list) == dims || std::ssize(list) == variables(),
           "{} {} given for {} axes", list.size(), what, dims);
    int spanned = 0;
    for (int a = 0; a < axis; ++a) spanned += spans(a) ? 1 : 0;
    return list[std::min<std::size_t>(std::ssize(list) == dims ? axis : spanned, list.size() - 1)];
  };
  double readings = 1;
  for (int a = 0; a < dims; ++a) {
    if (options.basis == Basis::trig) {
      info.periods.push_back(options.periods.empty() ? (lengths[a] > 0 ? lengths[a] : 1)
                                                     : entry(options.periods, a, "periods"));
    }
    const bool sized = options.tiling.kind != Tiling::Kind::whole && !options.tiling.size.empty();
    const Index side = sized ? entry(options.tiling.size, a, "tile sizes")
                             : least_side(options.basis, variables(), options.degree.value_or(3));
    tile[a] = spans(a) ? side : 1;
    if (shape.empty()) {
      tile[a] = std::min(tile[a], static_cast<Index>(0x1p40 / readings));
    } else if (spans(a)) {
      tile[a] = options.tiling.kind == Tiling::Kind::whole ? shape[a] : std::min(side, shape[a]);
    }
    readings *= static_cast<double>(tile[a]);
  }
  expect(shape.empty() || readings <= 0x1p30, "a tile of {:.0f} readings is past the limit of 2^30",
         readings);

  info.delta = options.delta.value_or(0);
  info.inliers = options.inliers;
  info.method = options.method;
  info.basis = options.basis;
  info.nodata = options.nodata;
  info.reviewed =
      adaptive() && options.method == Method::automatic && !options.strict && variables() > 0;
  expect(reviewed() || !(options.threshold || options.valid || options.side != Side::both),
         "a threshold, a valid range and a side need {}", kReviewNeeds);
  if (options.valid) valid = *options.valid;
  // A limit such as 0.1 is typed in decimal, and floats hold it only as they round it.
  if (!info.grid.is_double) {
    for (double* end : {&valid.first, &valid.second})
      *end = std::abs(*end) < std::numeric_limits<float>::max() ? static_cast<float>(*end) : *end;
  }
  if (!options.nodata.empty()) placeholder = options.nodata.front();
  // A minute of readings a second; a square of 32, a cube of 8. Halos cost more in more variables.
  const int spanned = std::max(variables(), 1);
  largest_fault = options.largest_fault.value_or(std::array{64, 1024, 512, 128}[spanned - 1]);
  // The width of a disc of that many readings, and the witnesses beyond it.
  halo = static_cast<int>(1.13 * std::pow(static_cast<double>(largest_fault), 1.0 / spanned)) + 3;
  narrow_halo = spanned == 1 ? halo : std::min(halo, 32 >> spanned);
  space = Space(info);
  exact = options.full_precision || options.method != Method::automatic ||
          options.tiling.kind == Tiling::Kind::whole;
  if (options.method == Method::wb) check_budget(*this);
}

void Settings::take_known(const Options& given, const std::vector<Index>& shape) {
  known = Known(given, shape, options.each);
  info.masked = static_cast<bool>(known.mask);
  info.weighted = static_cast<bool>(known.sigma);
  for (int a = 0; !known.is_empty() && a < space.dims(); ++a) {
    if (std::ranges::count(options.each, a) > 0) info.each.push_back(a);
  }
  if (!known.sigma) return;
  expect(options.method == Method::automatic && !(options.strict && adaptive()),
         "sigma needs method auto, without strict");
  delta_in_sigmas = std::exchange(options.delta, std::nullopt);
  // Readings that are known to be noisy would pass for a record's tail of real events.
  if (reviewed() && !options.threshold) options.threshold = kAccused;
}

Index Settings::tile_readings() const {
  const bool all = options.tiling.kind == Tiling::Kind::whole && !space.is_grid();
  return all ? info.counts.readings : product_of(tile);
}

bool Settings::suits_shelf() const {
  return space.is_even() && options.method != Method::wb && options.sample == 0 &&
         tile_readings() <= kLargestSearched && known.is_empty();
}

bool Settings::suits_device() const {
  const bool is_plain = options.basis == Basis::chebyshev && options.degree && options.sample == 0;
  // A given delta may be tight, and the host then fits many patches again; with a sigma, all.
  if (reviewed()) return space.is_grid() && is_plain && !options.delta && !known.sigma;
  // The other bases have only the general kernels.
  const int most_degree = std::array{0, 5, 5, 3, 0}[variables()];
  return suits_shelf() && !adaptive() && is_plain && options.method == Method::automatic &&
         degree <= most_degree;
}

void Settings::check_wanted(const GridSink& wanted) const {
  expect(reviewed() || !wants_explanations(wanted), "scores, reasons and QARTOD's flags need {}",
         kReviewNeeds);
}

Index Settings::least_points() const {
  // Halving scattered points comes out even only by chance. A reviewed series is halved exactly.
  const int quarters = !adaptive() ? 1 : (reviewed() && variables() == 1 ? 4 : 3);
  return std::max<Index>(1, product_of(tile) * quarters / 4);
}

Settings grid_settings(const Options& options, const GridInfo& grid) {
  ModelInfo info;
  info.grid = normalized(grid);
  info.counts.readings = Box::of({{}, grid.shape}).volume();
  Point lengths = {};
  for (std::size_t a = 0; a < grid.shape.size(); ++a)
    lengths[a] = std::abs(info.grid.axes[a].step) * static_cast<double>(grid.shape[a]);
  return whole_settings(options, info, lengths, grid.shape);
}

Settings point_settings(const Options& options, const PointsView& points, GridInfo described) {
  const auto dims = static_cast<int>(points.coordinates.size());
  if (dims < 1 || dims > kAxes)
    throw InvalidArgument(fmt::format("points have 1 to 4 coordinates, not {}", dims));
  check_columns(points.coordinates, points.count, dims);
  if (points.count == 0) throw InvalidArgument("there are no points");
  if (points.values.data.data() == nullptr) throw InvalidArgument("the points' values are null");
  if (points.count > Index{1} << 30 && options.tiling.kind == Tiling::Kind::whole)
    throw InvalidArgument("a tile holds at most 2^30 readings");
  ModelInfo info;
  info.grid = std::move(described);
  info.grid.is_double = points.values.data.is_double();
  info.counts.readings = points.count;
  for (int a = 0; a < dims; ++a) {
    const std::string& name = points.coordinates[a].name;
    info.grid.axes.push_back({name.empty() ? std::string(1, "xyzw"[a]) : name});
  }
  Point lengths = {};
  if (options.basis == Basis::trig) {
    const Box bounds = bounds_of(points, options.nodata);
    for (int a = 0; a < dims; ++a) lengths[a] = bounds.hi[a] - bounds.lo[a];
  }
  return whole_settings(options, info, lengths, {points.count});
}

bool Settings::spans(int axis) const {
  if (std::find(options.each.begin(), options.each.end(), axis) != options.each.end()) return false;
  return info.grid.shape.empty() || info.grid.shape[axis] > 1;
}

int Settings::variables() const {
  int count = 0;
  for (int a = 0; a < std::ssize(info.grid.axes); ++a) count += spans(a) ? 1 : 0;
  return count;
}

}  // namespace tilefit::detail
