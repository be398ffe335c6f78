#include "src/tiling/plan.h"

#include <atomic>
#include <numeric>

#include "kernels/review/one_lane.h"
#include "src/survey/probes.h"

namespace tilefit::detail {
namespace {

/// A larger design matrix would not stay in the cache, and is worked out reading by reading.
constexpr Index kLargestDesign = Index{1} << 19;

std::atomic<std::uint64_t> plans_made = 0;

}  // namespace

const Terms& plain_terms(const Settings& settings) {
  const Options& options = settings.options;
  const int degree =
      options.basis == Basis::trig ? std::min(2 * settings.degree, 3) : options.degree.value_or(3);
  return Terms::of(
      Basis::chebyshev, degree,
      settings.space.is_grid() ? settings.tile : scattered_extents(settings.space.dims()));
}

TilePlan::TilePlan(const Settings& settings, Field& field, const Region& block, const Page& page,
                   bool is_even)
    : terms_(plain_terms(settings)),
      field_(&field),
      page_(&page),
      is_even_(is_even &&
               2 * std::max(product_of(settings.tile) << settings.variables(), Index{1}) *
                       terms_.size() <=
                   16 * kLargestDesign),
      in_float_(!page.sheet.is_double && !settings.exact),
      name_(is_even_ && page.is_grid ? ++plans_made : 0),
      basis_(page.basis_of(terms_)),
      noise_tile_(static_cast<int>(std::min(product_of(probe_size(settings)), page.readings))) {
  basis_.bind(&basis_);
  nodes_.reserve(2 * page.readings / std::max<Index>(product_of(settings.tile), 1));
  add_node(block, -1);
  level_end_.resize(heights_.front() + 2);
  for (const int height : heights_) ++level_end_[height + 1];
  std::partial_sum(level_end_.begin(), level_end_.end(), level_end_.begin());
  order_.resize(nodes_.size());
  for (int node = 0; node < std::ssize(nodes_); ++node) order_[level_end_[heights_[node]]++] = node;
  level_end_.pop_back();
}

int TilePlan::add_node(const Region& region, int parent) {
  const auto node = static_cast<int>(nodes_.size());
  const Lattice& lattice = page_->sheet.lattice;
  Extent extent{{static_cast<std::int32_t>(region.first)},
                {static_cast<std::int32_t>(region.last - region.first), 1, 1, 1}};
  if (!page_->is_grid && is_even_) extent.lo[0] += page_->sheet.spots[0] - lattice.origin;
  for (int a = 0; page_->is_grid && a < lattice.rank; ++a) {
    const int axis = page_->axes[a];
    extent.lo[a] = static_cast<std::int32_t>(region.box.lo[axis] - lattice.first[a]);
    extent.size[a] = static_cast<std::int32_t>(region.box.hi[axis] - region.box.lo[axis]);
  }
  nodes_.push_back({extent, parent, -1, -1});
  if (!page_->is_grid) regions_.push_back(region);
  heights_.push_back(0);
  if (!is_even_) {
    const Frame frame = field_->frame(region);
    Span& span = spans_.emplace_back();
    for (int a = 0; a < terms_.view().dims; ++a) {
      span.centre[a] = frame.centre[terms_.axis(a)];
      span.half[a] = frame.half[terms_.axis(a)];
    }
  }
  if (const Halves halves = field_->halve(region)) {
    const int first = add_node((*halves)[0], node);
    const int second = add_node((*halves)[1], node);
    nodes_[node].second = second;
    heights_[node] = std::max(heights_[first], heights_[second]) + 1;
  } else {
    largest_leaf_ = std::max(largest_leaf_, extent.readings());
  }
  if (is_even_) nodes_[node].mould = mould_for(node);
  return node;
}

Span TilePlan::even_span(const Extent& extent) const {
  Span span{};
  for (int a = 0; a < terms_.view().dims; ++a) {
    const int axis = basis_.axis[a];
    span.cover(a, extent.lo[axis], extent.lo[axis] + extent.size[axis] - 1);
  }
  return span;
}

std::int32_t TilePlan::make_table(Index size) {
  tables_.resize(tables_.size() + size);
  return static_cast<std::int32_t>(std::ssize(tables_) - size);
}

int TilePlan::mould_for(int node) {
  const TileNode& tile = nodes_[node];
  const auto known = std::ranges::find_if(models_, [&](int model) {
    return std::ranges::equal(nodes_[model].extent.size, tile.extent.size);
  });
  if (known != models_.end()) return nodes_[*known].mould;
  models_.push_back(node);
  const BasisView& basis = terms_.view();
  const int pitch = padded(basis.terms);
  const int square = pitch * pitch;
  const Span span = even_span(tile.extent);
  Mould mould{make_table(square), make_table(square)};
  if (tile.second < 0) {
    const int room = padded(tile.extent.readings(), kRow);
    mould.design = make_table(Index{room} * pitch);
    double* design = &tables_[mould.design];
    for (int k = 0; k < tile.extent.readings(); ++k) {
      scalar::terms_in<double>(
          basis, span, [&](int a) { return tile.extent.index(k, basis_.axis[a]); },
          [&](int j, double term) { design[j * room + k] = term; });
    }
    scalar::Design<double>{design, room, room}.add_gram(pitch, &tables_[mould.gram]);
    mould.narrow = static_cast<std::int32_t>(narrow_.size());
    if (in_float_) narrow_.insert(narrow_.end(), design, design + Index{room} * pitch);
  }
  for (int side = 0; side < 2 && tile.second >= 0; ++side) {
    const TileNode& half = nodes_[side == 0 ? node + 1 : tile.second];
    mould.down[side] = make_table(square);
    mould.up[side] = make_table(square);
    double* down = &tables_[mould.down[side]];
    double* up = &tables_[mould.up[side]];
    double spare[2 * kMaxTerms];
    scalar::change_span(basis, span, even_span(half.extent), down, up);
    scalar::lift_gram(&tables_[moulds_[half.mould].gram], down, up, pitch, spare,
                      &tables_[mould.gram]);
  }
  std::copy_n(&tables_[mould.gram], square, &tables_[mould.inverse]);
  const scalar::Inversion found = scalar::invert(&tables_[mould.inverse], basis.terms);
  mould.rank = found.rank;
  mould.exposure = found.exposure;
  moulds_.push_back(mould);
  return static_cast<int>(moulds_.size()) - 1;
}

Plan TilePlan::view() {
  return {name_,
          {&basis_, 1},
          array_of(nodes_),
          array_of(spans_),
          array_of(order_),
          array_of(level_end_),
          array_of(moulds_),
          array_of(tables_),
          array_of(narrow_),
          largest_leaf_,
          noise_tile_};
}

Region TilePlan::region(int node, const Page& page) const {
  if (!page.is_grid) return regions_[node];
  Region region = page.region;
  const Extent& extent = nodes_[node].extent;
  for (int a = 0; a < page.sheet.lattice.rank; ++a) {
    region.box.lo[page.axes[a]] = page.sheet.lattice.first[a] + extent.lo[a];
    region.box.hi[page.axes[a]] = region.box.lo[page.axes[a]] + extent.size[a];
  }
  return region;
}

}  // namespace tilefit::detail
