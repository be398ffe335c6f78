#include "src/job/block_log.h"

namespace tilefit::detail {

std::string encode_records(const std::vector<BlockRecord>& records, int dims) {
  Writer out;
  for (const BlockRecord& record : records) {
    out.count(record.block);
    record.entry.write(out, dims);
    out.count(record.entry.offset);
    out.count(record.entry.store);
    record.notes.write(out);
  }
  return std::move(out.bytes());
}

std::vector<BlockRecord> decode_records(std::string_view bytes, int dims) {
  std::vector<BlockRecord> records;
  for (Reader in(bytes); !in.done();) {
    BlockRecord& record = records.emplace_back(BlockRecord{in.count(), ChunkEntry::read(in, dims)});
    record.entry.offset = in.count();
    record.entry.store = static_cast<int>(in.count(1U << 24U));
    record.notes = Notes::read(in);
  }
  return records;
}

}  // namespace tilefit::detail
