// The tree of tiles that a block may be cut into, as the kernels take it.
#pragma once

#include "src/review/page.h"

namespace tilefit::detail {

/// The polynomials that the kernels fit to a review's tiles.
const Terms& plain_terms(const Settings& settings);

class TilePlan {
 public:
  /// Halves a block down to its least tiles, which reorders a field of points. With `is_even`,
  /// the tiles of one size share their tables.
  TilePlan(const Settings& settings, Field& field, const Region& block, const Page& page,
           bool is_even);
  TilePlan(const TilePlan&) = delete;
  TilePlan& operator=(const TilePlan&) = delete;

  [[nodiscard]] Plan view();
  [[nodiscard]] const std::vector<TileNode>& nodes() const { return nodes_; }
  /// A plan for an even grid serves all blocks of its size that lie alike in their sheets.
  [[nodiscard]] Region region(int node, const Page& page) const;

 private:
  int add_node(const Region& region, int parent);
  int mould_for(int node);
  [[nodiscard]] Span even_span(const Extent& extent) const;
  std::int32_t make_table(Index size);

  const Terms& terms_;
  Field* field_;  // these two only while it is built
  const Page* page_;
  bool is_even_;
  bool in_float_;
  std::uint64_t name_;  // 0 unless it serves many blocks
  SheetBasis basis_;
  std::vector<Region> regions_;  // only for points
  std::vector<TileNode> nodes_;
  std::vector<Span> spans_;
  std::vector<std::int32_t> heights_, order_, level_end_;
  std::vector<int> models_;  // the first node of each mould
  std::vector<Mould> moulds_;
  std::vector<double> tables_;
  std::vector<float> narrow_;
  int largest_leaf_ = 0;
  int noise_tile_;
};

}  // namespace tilefit::detail
