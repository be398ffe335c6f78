// The patches of one block as compressed bytes. docs/model-format.md has the layout.
#pragma once

#include <string>

#include "src/base/bytes.h"
#include "src/model/patch.h"

namespace tilefit::detail {

/// No chunk holds more, which bounds the memory that a file can ask for.
constexpr Index kMaxChunkPatches = Index{1} << 18;

/// What a model knows of a chunk without decoding it.
struct ChunkEntry {
  Box box;
  Totals totals;
  std::uint64_t checksum = 0;
  std::int64_t size = 0;
  std::int64_t offset = 0;
  int store = 0;  // which of the model's stores holds the bytes

  /// All but the offset and the store.
  void write(Writer& out, int dims) const;
  static ChunkEntry read(Reader& in, int dims);
};

struct Chunk {
  ChunkEntry entry;
  std::string bytes;
};

/// Whether each patch has a delta of its own, as have series that were fitted each by itself.
inline bool has_own_deltas(const ModelInfo& info) {
  return info.reviewed || info.masked || info.weighted || info.least_delta != info.greatest_delta;
}

/// The oldest format that can hold the model, so that older readers open what they can.
inline int format_version(const ModelInfo& info) {
  if (info.masked || info.weighted) return 3;
  return has_own_deltas(info) || !info.nodata.empty() ? 2 : 1;
}

/// The bound that a patch has once it is saved: up to its delta / 255 more.
double saved_bound(const PatchData& patch, const double* coefficients);

/// Keeps the coefficients exactly.
Chunk encode_chunk(const PatchSet& set, const Space& space, const ModelInfo& info);

/// Throws Malformed.
PatchSet decode_chunk(std::string_view bytes, const ChunkEntry& entry, const Space& space,
                      const ModelInfo& info);

}  // namespace tilefit::detail
