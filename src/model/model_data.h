// A model: a directory of compressed chunks, which are decoded when they are needed.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <mutex>

#include "src/base/file.h"
#include "src/geometry/box_index.h"
#include "src/model/chunk.h"

namespace tilefit::detail {

/// Holds chunks' bytes: a file if there is one, else memory.
struct ChunkStore {
  std::shared_ptr<const File> file;
  std::string memory;

  [[nodiscard]] std::string read(std::int64_t offset, std::int64_t size) const {
    return file ? file->read(offset, size) : memory.substr(offset, size);
  }
  /// Appends to the memory, and returns the entry with its offset.
  ChunkEntry keep(const Chunk& chunk, int store) {
    ChunkEntry entry = chunk.entry;
    entry.offset = std::ssize(memory);
    entry.store = store;
    memory += chunk.bytes;
    return entry;
  }
};

struct Decoded {
  PatchSet set;
  BoxIndex index;
};

struct ModelData {
  /// `described.counts.readings` must be set; the other totals come from the chunks.
  ModelData(ModelInfo described, std::vector<ChunkEntry> entries, std::vector<ChunkStore> holders);

  ModelInfo info;
  Space space;
  Allowance allowance;
  static constexpr const char* kUnnamed = "the model";
  std::string name = kUnnamed;  // for messages
  std::vector<ChunkEntry> chunks;
  std::vector<ChunkStore> stores;
  std::vector<Index> first_patch;  // [chunks + 1]
  BoxIndex index;

  [[nodiscard]] std::string bytes(const ChunkEntry& entry) const {
    return stores[entry.store].read(entry.offset, entry.size);
  }
  [[nodiscard]] std::shared_ptr<const Decoded> decode(std::size_t chunk) const;
  [[nodiscard]] std::size_t chunks_decoded() const { return decodes_; }

 private:
  mutable std::mutex mutex_;
  mutable std::deque<std::pair<std::size_t, std::shared_ptr<const Decoded>>> recent_;
  mutable Index recent_patches_ = 0;
  mutable std::size_t decodes_ = 0;
};

/// How many readings have each delta.
using DeltaCounts = std::map<double, Index>;

/// Sets the median and the range of a model's deltas, if there is a reading.
void summarise_deltas(const DeltaCounts& counts, ModelInfo& info);

/// Writes the model file, from the start of `file`.
void write_model(const ModelData& model, File& file);
void write_model(const ModelData& model, const std::function<void(std::string_view)>& append);

/// Reads a model file that `store` holds, of `size` bytes.
std::shared_ptr<ModelData> read_model(ChunkStore store, std::int64_t size, const std::string& name);

/// What the model's directory says of the grid and the options.
void write_description(Writer& out, const ModelInfo& info);

/// A patch with its numbers in the user's coordinates.
Patch describe(const Space& space, const PatchSet& set, const PatchData& data,
               const Allowance& allowance);

}  // namespace tilefit::detail
