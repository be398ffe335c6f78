#include "src/job/point_partition.h"

#include <numeric>

#include "src/model/lookup.h"
#include "src/review/support.h"

namespace tilefit::detail {
namespace {

Cloud copy_points(const PointsView& points, std::span<const double> nodata) {
  Cloud cloud;
  cloud.dims = static_cast<int>(points.coordinates.size());
  Index* rows = at_least(cloud.rows, points.count);
  double* values = at_least(cloud.values, points.count);
  Index count = 0;
  for (Index i = 0; i < points.count; ++i) {
    rows[count] = i;
    values[count] = points.values[i];
    count += is_present(points, nodata, i) ? 1 : 0;
  }
  cloud.rows.resize(count);
  cloud.values.resize(count);
  double* coordinates = at_least(cloud.coordinates, count * cloud.dims);
  for (const Column& column : points.coordinates) {
    for (const Index i : cloud.rows) *coordinates++ = column[i];
  }
  cloud.flags.resize(cloud.rows.size());
  return cloud;
}

void sort_series(Cloud& cloud) {
  if (!std::ranges::is_sorted(cloud.coordinates)) {
    std::vector<Index> order(cloud.size());
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return cloud.coordinates[i]; });
    cloud = cloud.gathered(order);
  }
  cloud.is_sorted = true;
}

/// Halving stops at 0.7 to 1.4 times the size that was asked for.
Index most_readings(const Extents& tile) { return product_of(tile) + product_of(tile) * 2 / 5; }

}  // namespace

PointPartition::PointPartition(const Settings& settings, Runtime& runtime, const PointsView& points,
                               const Outputs& outputs)
    : settings_(settings),
      outputs_(outputs),
      least_(settings.least_points()),
      cloud_(copy_points(points, settings.options.nodata)) {
  const Box bounds = bounds_of(cloud_);
  if (settings.reviewed() && cloud_.dims == 1) sort_series(cloud_);
  for (int a = 0; a < cloud_.dims; ++a) cloud_.lengths[a] = bounds.hi[a] - bounds.lo[a];
  cut_into_blocks(runtime, bounds);
}

void PointPartition::cut_into_blocks(Runtime& runtime, const Box& bounds) {
  const Index tile = product_of(settings_.tile);
  const Index most = settings_.adaptive() ? std::max(kBlockReadings, 4 * tile)
                                          : std::clamp(kBlockReadings, 4 * tile, 4096 * tile);
  if (settings_.options.tiling.kind == Tiling::Kind::whole || cloud_.size() <= most) {
    blocks_ = {{bounds, 0, cloud_.size()}};
    tree_ = {{0}};
    return;
  }
  // The upper tree comes from a sample, so that the points themselves are moved only once.
  // A sorted series is not moved at all.
  const Index stride = cloud_.is_sorted ? 1 : std::max<Index>(1, most / 1024);
  std::vector<Index> drawn(cloud_.is_sorted ? 0 : cloud_.size() / stride);
  for (Index k = 0; k < std::ssize(drawn); ++k)
    drawn[k] = k * stride + static_cast<Index>(mix(k) % static_cast<std::uint64_t>(stride));
  Cloud gathered = cloud_.gathered(drawn);
  Cloud& sample = cloud_.is_sorted ? cloud_ : gathered;
  PointField field(settings_.space, sample, {}, std::max<Index>(1, most / stride / 16));
  std::vector<Cut> cuts;
  const std::function<std::int32_t(const Region&)> build = [&](const Region& region) {
    const Halves halves = field.readings(region) > most / stride ? field.halve(region) : Halves{};
    if (!halves) {
      tree_.push_back({std::ssize(blocks_)});
      blocks_.push_back(region);
      return static_cast<std::int32_t>(-std::ssize(blocks_));
    }
    int axis = 0;
    while ((*halves)[0].box.hi[axis] == region.box.hi[axis]) ++axis;
    const auto number = static_cast<std::int32_t>(cuts.size());
    cuts.emplace_back();
    const std::int32_t below = build((*halves)[0]);
    const Index left = std::ssize(tree_) - 1;
    const std::int32_t above = build((*halves)[1]);
    cuts[number] = {(*halves)[0].box.hi[axis], axis, below, above};
    tree_.push_back({-1, {left, std::ssize(tree_) - 1}});
    return number;
  };
  build({bounds, 0, sample.size()});
  if (cloud_.is_sorted) return;
  blocks_.front().last = cloud_.size();
  if (cuts.empty()) return;

  Bins bins;
  runtime.for_each(1, [&](Index, Workspace& workspace) {
    workspace.run(1, [&](Worker& worker, Index, Index) {
      bins = worker.bin(cuts, cloud_.coordinates.data(), cloud_.dims, cloud_.size());
    });
  });
  cloud_ = cloud_.gathered_in_runs(bins.order, bins.offsets);
  for (std::size_t b = 0; b < blocks_.size(); ++b)
    std::tie(blocks_[b].first, blocks_[b].last) = std::pair(bins.offsets[b], bins.offsets[b + 1]);
}

void PointPartition::tiles(Field& field, const Region& block, std::vector<Region>& out) const {
  if (settings_.options.tiling.kind == Tiling::Kind::whole) return out.push_back(block);
  halve_down_to(field, block, most_readings(settings_.tile), out);
}

Probes PointPartition::probe(std::optional<Index> slice, const Field* /*held*/) {
  const bool whole = settings_.options.tiling.kind == Tiling::Kind::whole;
  const Index most = whole ? cloud_.size() : most_readings(probe_size(settings_));
  const Index used = std::min<Index>(blocks(), slice && !cloud_.is_sorted ? 2 : 16);
  // A review's probes need not give its noise, which the kernels measure.
  const Index wanted = probes_wanted(slice ? 4 * most : most);
  Probes probes;
  for (Index k = 0; k < used; ++k) {
    // Halving reorders points, so it is done on a copy.
    const Region& source = blocks_[spread_out(k, blocks())];
    Cloud copy;
    if (!cloud_.is_sorted) copy.assign(cloud_, source.first, source.last);
    std::copy_n(cloud_.rows.begin() + source.first, copy.size(), copy.rows.begin());
    PointField field(settings_.space, cloud_.is_sorted ? cloud_ : copy, {}, least_);
    std::vector<Region> regions;
    halve_down_to(field, cloud_.is_sorted ? source : Region{source.box, 0, copy.size()}, most,
                  regions);
    const Index count = std::min(std::ssize(regions), (wanted + used - 1) / used);
    for (Index i = 0; i < count; ++i)
      add_probe(settings_, field, regions[spread_out(i, std::ssize(regions))], probes);
  }
  return probes;
}

std::vector<std::vector<Index>> PointPartition::slabs(const std::vector<bool>& wanted,
                                                      Index most) const {
  std::vector<std::vector<Index>> result;
  for (Index number = 0; number < blocks(); ++number) {
    if (!wanted[number]) continue;
    if (result.empty() || std::ssize(result.back()) == most) result.emplace_back();
    result.back().push_back(number);
  }
  return result;
}

void PointPartition::read(Slab& slab) {
  slab.field = std::make_unique<PointField>(settings_.space, cloud_, outputs_, least_);
  if (settings_.reviewed()) return;
  std::vector<Index> numbers;
  slab.regions.clear();
  for (const Index number : slab.blocks) {
    const Region& block = blocks_[number];
    slab.regions[number] = {block.box, std::ssize(numbers), std::ssize(numbers) + readings(number)};
    for (Index i = block.first; i < block.last; ++i) numbers.push_back(i);
  }
  slab.cloud = cloud_.gathered(numbers);
  slab.working = std::make_unique<PointField>(settings_.space, slab.cloud, Outputs{}, least_);
  hide_masked(settings_.known, *slab.working, {{}, 0, slab.cloud.size()}, slab.cloud.values.data());
}

std::vector<HaloPoint> PointPartition::halo_of(Index number, int width) const {
  std::vector<HaloPoint> halo;
  if (cloud_.is_sorted) {
    const Index first = blocks_[number].first - width;
    const Index last = blocks_[number].last + width - 1;
    for (Index i = std::max<Index>(first, 0); i <= std::min(last, cloud_.size() - 1); ++i) {
      if (i == first + width)
        i = last - width;
      else
        halo.push_back({i, i == first || i == last});
    }
    return halo;
  }
  const int dims = cloud_.dims;
  const Box& box = blocks_[number].box;
  std::vector<std::vector<std::pair<double, Index>>> faces(2 * Index{dims});
  for (const Region& other : blocks_) {
    bool touches = &other != &blocks_[number];
    for (int a = 0; a < dims; ++a)
      touches = touches && other.box.lo[a] <= box.hi[a] && other.box.hi[a] >= box.lo[a];
    for (Index i = other.first; touches && i < other.last; ++i) {
      double furthest = -HUGE_VAL;
      int face = 0;
      for (int a = 0; a < dims; ++a) {
        const double x = cloud_.coordinates[a * cloud_.size() + i];
        const double distance = std::max(box.lo[a] - x, x - box.hi[a]) / (box.hi[a] - box.lo[a]);
        if (distance > furthest)
          std::tie(furthest, face) = std::pair(distance, 2 * a + (x < box.lo[a] ? 0 : 1));
      }
      faces[face].emplace_back(furthest, i);
    }
  }
  // As many as a grid's halo would have.
  const auto own = static_cast<double>(readings(number));
  const double all = std::pow(std::pow(own, 1.0 / dims) + 2 * width, dims);
  const auto each = static_cast<Index>((all - own) / (2 * dims)) + 1;
  for (auto& face : faces) {
    const Index taken = std::min(each, std::ssize(face));
    if (taken < std::ssize(face))
      select_least(std::span(face), taken, [](const auto& point) { return point.first; });
    std::sort(face.begin(), face.begin() + taken);
    const Index inner = taken < each ? taken : each - std::max<Index>(1, 3 * each / width / 2);
    for (Index k = 0; k < taken; ++k) halo.push_back({face[k].second, k >= inner});
  }
  return halo;
}

void PointPartition::take(const Slab& /*slab*/, Index block, int halo, Page& page,
                          Index /*part*/) const {
  page.take_points(settings_, cloud_, blocks_[block], halo_of(block, halo));
  page.sheet.is_narrow = halo < settings_.halo && blocks() > 1;
}

void judge_missing_points(const Model& model, const PointsView& points, const Outputs& outputs,
                          const Options& options) {
  const auto store = [&](Index row, InGap there) {
    Flag flag = Flag::missing;
    double none = kNan;
    Reason reason = Reason::none;
    std::uint8_t qartod = kQartodMissing;
    const Outputs one{.flags = {&flag, 1},
                      .fitted = {&there.fitted, 1},
                      .cleaned = {&there.cleaned, 1},
                      .deltas = {&none, 1},
                      .scores = {&none, 1},
                      .reasons = {&reason, 1},
                      .qartod = {&qartod, 1}};
    for_each_output(one, outputs, [&](auto from, auto to) { to[row] = from[0]; });
  };
  std::vector<Index> rows;
  std::vector<std::vector<double>> coordinates(points.coordinates.size());
  for (Index i = 0; i < points.count; ++i) {
    if (is_present(points, model.info().nodata, i)) continue;
    store(i, {kNan, points.values[i]});
    if (!is_placed(points, i)) continue;
    rows.push_back(i);
    for (std::size_t a = 0; a < coordinates.size(); ++a)
      coordinates[a].push_back(points.coordinates[a][i]);
  }
  look_up(model.data(), columns_of(coordinates), std::ssize(rows), [&](const Hit& hit) {
    if (hit.evaluator == nullptr) return false;
    const Index row = rows[hit.point];
    const double value = hit.evaluator->at(hit.u);
    InGap there = fill_gap(*hit.evaluator, hit.u, value, points.values[row], options.fill_gaps);
    if (options.valid && there.cleaned == value)
      there.cleaned = std::clamp(value, options.valid->first, options.valid->second);
    store(row, there);
    return true;
  });
}

}  // namespace tilefit::detail
