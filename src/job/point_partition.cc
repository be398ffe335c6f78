#include "src/job/point_partition.h"

#include <numeric>

#include "src/judge/cleaning.h"
#include "src/model/lookup.h"

namespace tilefit::detail {
namespace {

Cloud copy_points(const PointsView& points, std::span<const double> nodata) {
  Cloud cloud;
  cloud.dims = static_cast<int>(points.coordinates.size());
  cloud.rows.reserve(points.count);
  for (Index i = 0; i < points.count; ++i) {
    if (is_present(points, nodata, i)) cloud.rows.push_back(i);
  }
  cloud.values.reserve(cloud.rows.size());
  for (const Index i : cloud.rows) cloud.values.push_back(points.values[i]);
  cloud.coordinates.reserve(cloud.rows.size() * cloud.dims);
  for (const Column& column : points.coordinates) {
    for (const Index i : cloud.rows) cloud.coordinates.push_back(column[i]);
  }
  cloud.flags.resize(cloud.rows.size());
  return cloud;
}

/// Halving stops at 0.7 to 1.4 times the size that was asked for.
Index most_readings(const Extents& tile) { return product_of(tile) + product_of(tile) * 2 / 5; }

}  // namespace

PointPartition::PointPartition(const Settings& settings, Runtime& runtime, const PointsView& points,
                               const Outputs& outputs)
    : settings_(settings),
      outputs_(outputs),
      least_(std::max<Index>(1, product_of(settings.tile) * (settings.adaptive() ? 3 : 1) / 4)),
      cloud_(copy_points(points, settings.options.nodata)) {
  const Box bounds = bounds_of(points, settings.options.nodata);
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
  const Index stride = std::max<Index>(1, most / 1024);
  std::vector<Index> drawn(cloud_.size() / stride);
  for (Index k = 0; k < std::ssize(drawn); ++k)
    drawn[k] = k * stride + static_cast<Index>(mix(k) % static_cast<std::uint64_t>(stride));
  Cloud sample = cloud_.gathered(drawn);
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

Probes PointPartition::probe(std::optional<Index> /*slice*/) {
  const bool whole = settings_.options.tiling.kind == Tiling::Kind::whole;
  const Index most = whole ? cloud_.size() : most_readings(probe_size(settings_));
  const Index used = std::min<Index>(blocks(), 16);
  Probes probes;
  for (Index k = 0; k < used; ++k) {
    // Halving reorders points, so it is done on a copy.
    const Region& source = blocks_[spread_out(k, blocks())];
    std::vector<Index> numbers(source.last - source.first);
    std::iota(numbers.begin(), numbers.end(), source.first);
    Cloud copy = cloud_.gathered(numbers);
    PointField field(settings_.space, copy, {}, least_);
    std::vector<Region> regions;
    halve_down_to(field, {source.box, 0, copy.size()}, most, regions);
    const Index count = std::min(std::ssize(regions), (probes_wanted(most) + used - 1) / used);
    for (Index i = 0; i < count; ++i)
      add_probe(settings_, field, regions[spread_out(i, std::ssize(regions))], probes);
  }
  return probes;
}

std::vector<std::vector<Index>> PointPartition::slabs(const std::vector<bool>& wanted,
                                                      Index at_least) const {
  const auto most = static_cast<std::size_t>(std::clamp<Index>(blocks() / at_least, 1, 32));
  std::vector<std::vector<Index>> result;
  for (Index number = 0; number < blocks(); ++number) {
    if (!wanted[number]) continue;
    if (result.empty() || result.back().size() == most) result.emplace_back();
    result.back().push_back(number);
  }
  return result;
}

void PointPartition::read(Slab& slab) {
  std::vector<Index> numbers;
  slab.regions.clear();
  for (const Index number : slab.blocks) {
    const Region& block = blocks_[number];
    slab.regions[number] = {block.box, std::ssize(numbers), std::ssize(numbers) + readings(number)};
    for (Index i = block.first; i < block.last; ++i) numbers.push_back(i);
  }
  slab.cloud = cloud_.gathered(numbers);
  for (const auto& [number, region] : slab.regions)
    std::iota(slab.cloud.rows.begin() + region.first, slab.cloud.rows.begin() + region.last, 0);
  slab.field = std::make_unique<PointField>(settings_.space, cloud_, outputs_, least_);
  slab.working = std::make_unique<PointField>(settings_.space, slab.cloud, Outputs{}, least_);
}

std::vector<std::pair<Index, bool>> PointPartition::halo_of(Index number, int width) const {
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
  std::vector<std::pair<Index, bool>> halo;
  for (auto& face : faces) {
    const Index taken = std::min(each, std::ssize(face));
    std::partial_sort(face.begin(), face.begin() + taken, face.end());
    const Index inner = taken < each ? taken : each - std::max<Index>(1, 3 * each / width / 2);
    for (Index k = 0; k < taken; ++k) halo.emplace_back(face[k].second, k >= inner);
  }
  return halo;
}

Mesh PointPartition::mesh(const Slab& /*slab*/, Index block, int halo) const {
  HaloPoints points{.core = readings(block)};
  points.coordinates.resize(cloud_.dims);
  const auto add = [&](Index i, bool on_rim) {
    points.values.push_back(cloud_.values[i]);
    points.on_rim.push_back(on_rim ? 1 : 0);
    for (int a = 0; a < cloud_.dims; ++a)
      points.coordinates[a].push_back(cloud_.coordinates[a * cloud_.size() + i]);
  };
  for (Index i = blocks_[block].first; i < blocks_[block].last; ++i) add(i, false);
  for (const auto& [i, on_rim] : halo_of(block, halo)) add(i, on_rim);
  return cloud_.dims == 1 ? series_mesh(points) : scattered_mesh(points);
}

void PointPartition::hide(Slab& slab, Index block, const Screen& screen) const {
  const Region& region = slab.regions.at(block);
  for (Index i = region.first; i < region.last; ++i) {
    if (screen.is_hidden(screen.mesh.core[slab.cloud.rows[i]])) slab.cloud.values[i] = kNan;
  }
}

void judge_missing_points(const Model& model, const PointsView& points, const Outputs& outputs,
                          bool fill_gaps) {
  const auto store = [&](Index row, InGap there) {
    if (!outputs.flags.empty()) outputs.flags[row] = Flag::missing;
    if (!outputs.fitted.empty()) outputs.fitted[row] = there.fitted;
    if (!outputs.cleaned.empty()) outputs.cleaned[row] = there.cleaned;
    if (!outputs.deltas.empty()) outputs.deltas[row] = kNan;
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
    store(row,
          fill_gap(*hit.evaluator, hit.u, hit.evaluator->at(hit.u), points.values[row], fill_gaps));
    return true;
  });
}

}  // namespace tilefit::detail
