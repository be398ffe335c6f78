#include "src/tiling/merge_blocks.h"

#include "src/model/resample.h"

namespace tilefit::detail {
namespace {

struct Candidate {
  PatchData patch;
  std::vector<double> coefficients;
  std::vector<Index> blocks;  // empty: the node is not one patch
};

PatchData joined(const Settings& settings, const PatchData& a, const PatchData& b) {
  const Space& space = settings.space;
  PatchData patch = a;
  patch.box = a.box.joined(b.box);
  patch.present += b.present;
  patch.kept += b.kept;
  patch.faulty += b.faulty;
  const Extents extents = space.is_grid() ? patch.box.extents() : scattered_extents(space.dims());
  if (space.is_grid()) {
    patch.frame = space.frame_of(patch.box);
  } else {
    const Box both = extent_of(space, a).joined(extent_of(space, b));
    for (int axis = 0; axis < space.dims(); ++axis)
      patch.frame.span(axis, both.lo[axis], both.hi[axis]);
  }
  patch.terms =
      &Terms::of(space.basis(), std::max(a.terms->view().degree, b.terms->view().degree), extents);
  return patch;
}

Candidate join(const Settings& settings, const Candidate& a, const Candidate& b,
               const std::vector<Candidate>& originals) {
  const Space& space = settings.space;
  Candidate both{joined(settings, a.patch, b.patch), {}, a.blocks};
  both.blocks.insert(both.blocks.end(), b.blocks.begin(), b.blocks.end());
  const int degree = both.patch.terms->view().degree;
  LeastSquares fit(space, both.patch);
  for (const Candidate* part : {&a, &b}) {
    const Evaluator evaluator(space, part->patch, part->coefficients.data());
    for (const Point& u : chebyshev_mesh(extent_of(space, part->patch), degree + 2))
      fit.add(u, evaluator.at(u), static_cast<double>(part->patch.kept));
  }
  both.coefficients = fit.solve();

  // The gap is measured to the blocks' own patches, so it does not add up from level to level.
  const Evaluator merged(space, both.patch, both.coefficients.data());
  for (const Index block : both.blocks) {
    const Candidate& original = originals[block];
    const double gap = largest_gap(merged, {space, original.patch, original.coefficients.data()},
                                   degree, extent_of(space, original.patch));
    const double room = settings.options.method == Method::wb
                            ? 1e-10 * original.patch.delta
                            : original.patch.delta - original.patch.bound;
    if (!(gap <= room)) return {};
  }
  return both;
}

}  // namespace

BlockMerges merge_blocks(const Settings& settings, const std::vector<BlockNode>& tree,
                         const std::vector<ChunkEntry>& entries,
                         const std::vector<ChunkStore>& stores) {
  // There is no cheap bound on a trigonometric polynomial over part of its period, and a range of
  // values is enforced only by the linear program.
  if (settings.options.basis != Basis::chebyshev || settings.options.range) return {};
  std::vector<Candidate> originals(entries.size());
  std::vector<Candidate> nodes(tree.size());
  for (std::size_t n = 0; n < tree.size(); ++n) {
    const BlockNode& node = tree[n];
    if (node.block >= 0) {
      const ChunkEntry& entry = entries[node.block];
      if (entry.totals.patches != 1 || entry.totals.unfitted != 0) continue;
      const PatchSet set = decode_chunk(stores[entry.store].read(entry.offset, entry.size), entry,
                                        settings.space, settings.info);
      const PatchData& patch = set.patches.front();
      if (patch.fitted() && !patch.has_support && patch.stuck_ranges == 0)
        nodes[n] = originals[node.block] = {patch, set.numbers, {node.block}};
      continue;
    }
    Candidate& a = nodes[node.children[0]];
    Candidate& b = nodes[node.children[1]];
    if (!a.blocks.empty() && !b.blocks.empty() && a.patch.delta == b.patch.delta)
      nodes[n] = join(settings, a, b, originals);
    if (!nodes[n].blocks.empty()) a = b = {};
  }
  BlockMerges merges;
  for (const Candidate& node : nodes) {
    if (node.blocks.size() < 2) continue;
    merges.set.add(node.patch, node.coefficients.data());
    merges.blocks.push_back(node.blocks);
  }
  return merges;
}

std::string BlockMerges::encode(const Settings& settings) const {
  Writer out;
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    PatchSet one;
    one.add(set, set.patches[i]);
    const Chunk chunk = encode_chunk(one, settings.space, settings.info);
    chunk.entry.write(out, settings.space.dims());
    out.text(chunk.bytes);
    out.count(blocks[i].size());
    for (const Index block : blocks[i]) out.count(block);
  }
  return std::move(out.bytes());
}

BlockMerges BlockMerges::decode(std::string_view bytes, const Settings& settings) {
  BlockMerges merges;
  for (Reader in(bytes); !in.done();) {
    const ChunkEntry entry = ChunkEntry::read(in, settings.space.dims());
    const PatchSet one = decode_chunk(in.text(), entry, settings.space, settings.info);
    merges.set.add(one, one.patches.front());
    for (Index& block : merges.blocks.emplace_back(in.length(1))) block = in.count();
  }
  return merges;
}

}  // namespace tilefit::detail
