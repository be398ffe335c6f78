#include "src/io/journal.h"

#include <sys/stat.h>

#include <random>

#include <fmt/format.h>

#include "src/io/stamp.h"

namespace tilefit::detail {
namespace {

constexpr Index kRecordHead = 16;
constexpr std::uint64_t kChunks = 0;  // in place of a checksum: chunks have their own

void append_record(File& file, std::string_view bytes, std::uint64_t sum) {
  Writer record;
  record.fixed(bytes.size());
  record.fixed(sum);
  record.bytes() += bytes;
  file.append(record.bytes());
}

/// Returns the checked records of a file, up to the first that is torn, and where the last one
/// ends.
std::vector<std::string> read_records(const File& file, Index& end) {
  std::vector<std::string> records;
  const Index size = file.size();
  end = 0;
  for (Index at = 0; at + kRecordHead <= size;) {
    const std::string head = file.read(at, kRecordHead);
    Reader in(head);
    const std::uint64_t length = in.fixed();
    const std::uint64_t sum = in.fixed();
    at += kRecordHead;
    if (length == 0 || length > static_cast<std::uint64_t>(size - at)) break;
    if (sum != kChunks) {
      std::string bytes = file.read(at, length);
      if (checksum(bytes) != sum) break;
      records.push_back(std::move(bytes));
      end = at + static_cast<Index>(length);
    }
    at += static_cast<Index>(length);
  }
  return records;
}

/// Reading all of a huge input once more, only to recognise it, would cost as much as the fit
/// saves.
std::string describe_input(const Path& path) {
  if (is_directory(path)) {
    std::uint64_t sum = 0;
    for (const auto& entry : std::filesystem::recursive_directory_iterator(path)) {
      if (entry.is_regular_file())
        sum += mix(entry.file_size() ^ mix(entry.last_write_time().time_since_epoch().count()));
    }
    return std::to_string(sum);
  }
  if (is_fifo(path)) return std::to_string(std::random_device()());  // it cannot be told again
  struct stat status {};
  ::stat(path.c_str(), &status);
  const File file(path, File::Mode::read);
  const Index edge = std::min<Index>(file.size(), 1 << 16);
  return fmt::format("{} {}.{} {}.{} {}", file.size(), status.st_mtim.tv_sec,
                     status.st_mtim.tv_nsec, status.st_ctim.tv_sec, status.st_ctim.tv_nsec,
                     checksum(file.read(0, edge) + file.read(file.size() - edge, edge)));
}

std::string describe_options(const FileJob& job, const Settings& settings) {
  Writer out;
  write_description(out, settings.info);
  out.text(stamp_of(job));
  for (const Path& output :
       {job.fitted, job.flags, job.cleaned, job.deltas, job.scores, job.reasons, job.qartod})
    out.text(output.filename().string());
  return std::to_string(checksum(out.bytes()));  // a long axis makes it large
}

}  // namespace

Journal::Journal(const FileJob& job, Path beside, Claims& claims, const Runtime& runtime,
                 const Ranks& ranks)
    : job_(job),
      beside_(std::move(beside)),
      claims_(claims),
      backend_(fmt::format("{} {}", version(), runtime.description())),
      ranks_(ranks),
      keep_(!ranks.is_root()) {
  if (!ranks.is_root()) return;
  file_.emplace(path_of(0), File::Mode::update, beside_);
  if (!file_->try_lock())
    throw Error(fmt::format("another tilefit job is writing {}", beside_.string()));
  earlier_work_ = file_->size() > 0;
}

Journal::~Journal() {
  std::error_code ignored;
  for (int rank = 0; !keep_ && std::filesystem::remove(path_of(rank), ignored);) ++rank;
}

Path Journal::path_of(int rank) const {
  return partial_name(beside_, fmt::format("journal-{}", rank));
}

std::string Journal::describe_job(const Settings& settings) const {
  Writer out;
  out.text(describe_input(job_.input.path));
  out.text(describe_options(job_, settings));
  out.text(backend_);
  return std::move(out.bytes());
}

std::vector<BlockRecord> Journal::recover(const std::string& description) {
  std::vector<BlockRecord> finished;
  for (int rank = 0; exists(path_of(rank)); ++rank) {
    File file(path_of(rank), File::Mode::update);
    Index end = 0;
    const std::vector<std::string> records = read_records(file, end);
    if (records.empty()) return {};  // it was killed as it started
    Reader then(records.front());
    Reader now(description);
    for (const char* what :
         {"the input has", "the options have", "tilefit's version or its backend has"}) {
      if (then.text() != now.text())
        throw Error(
            fmt::format("cannot resume: {} changed since the interrupted run; leave out --resume "
                        "to start again",
                        what));
    }
    token_ = then.text();
    if (!claims_.are_signed(token_)) return {};  // another job has used an output since
    for (std::size_t i = 1; i < records.size(); ++i) {
      for (const BlockRecord& record : decode_records(records[i], dims_))
        finished.push_back(record);
    }
    file.resize(end);
  }
  const bool outputs_intact =
      std::all_of(writers_.begin(), writers_.end(),
                  [](const NpyWriter* writer) { return writer->is_started(); });
  return outputs_intact ? finished : std::vector<BlockRecord>{};
}

void Journal::start_afresh() {
  earlier_work_ = false;
  std::random_device device;
  token_ = fmt::format("{:08x}{:08x}", device(), device());
  claims_.sign(token_);
  file_->resize(0);
  for (int rank = 1; std::filesystem::remove(path_of(rank));) ++rank;
  for (NpyWriter* writer : writers_) writer->start();
}

std::vector<BlockRecord> Journal::open(const Settings& settings) {
  dims_ = settings.space.dims();
  std::vector<BlockRecord> finished;
  if (ranks_.is_root()) {
    const std::string description = describe_job(settings);
    if (job_.resume) finished = recover(description);
    if (job_.resume && finished.empty())
      warnings.emplace_back(
          "there was no finished work to resume, so the job started from the beginning");
    if (finished.empty()) start_afresh();
    Writer head;
    head.bytes() = description;
    head.text(token_);
    for (int rank = 0; rank < ranks_.size(); ++rank) {
      File file(path_of(rank), File::Mode::update, beside_);
      if (file.size() == 0) append_record(file, head.bytes(), checksum(head.bytes()));
    }
  }
  finished = decode_records(ranks_.broadcast(encode_records(finished, dims_)), dims_);
  if (!ranks_.is_root()) {
    if (!exists(path_of(ranks_.rank())))
      throw Error(fmt::format(
          "rank {} does not see the files of rank 0 beside {}: ranks need a shared file system",
          ranks_.rank(), beside_.string()));
    file_.emplace(path_of(ranks_.rank()), File::Mode::update, beside_);
  }
  file_->resize(file_->size());
  return finished;
}

std::vector<BlockRecord> Journal::put(const std::vector<Index>& blocks,
                                      const std::vector<FinishedBlock>& finished) {
  ChunkStore joined;
  std::vector<BlockRecord> records;
  for (std::size_t i = 0; i < blocks.size(); ++i) {
    records.push_back(
        {blocks[i], joined.keep(finished[i].chunk, ranks_.rank()), finished[i].notes});
    records.back().entry.offset += file_->appended() + kRecordHead;
  }
  append_record(*file_, joined.memory, kChunks);
  file_->start_sync();
  uncommitted_.insert(uncommitted_.end(), records.begin(), records.end());
  // The work goes on while the disk catches up. Commits grow rarer as a job proves to be long.
  if (syncing_.valid()) {
    if (syncing_.wait_for(std::chrono::seconds(0)) == std::future_status::ready) commit();
  } else if (std::chrono::steady_clock::now() - last_commit_ >= interval_) {
    start_sync(std::launch::async);
    interval_ = std::min<std::chrono::milliseconds>(interval_ * 3 / 2, std::chrono::seconds(15));
  }
  return records;
}

void Journal::start_sync(std::launch policy) {
  syncing_ = std::async(policy, [this, records = std::exchange(uncommitted_, {})] {
    for (const NpyWriter* writer : writers_) writer->file().sync();
    if (!records.empty()) file_->sync();
    return encode_records(records, dims_);
  });
}

void Journal::commit() {
  const std::string records = syncing_.get();
  if (!records.empty()) append_record(*file_, records, checksum(records));
  last_commit_ = std::chrono::steady_clock::now();
}

void Journal::flush() {
  if (!file_) return;
  if (syncing_.valid()) commit();
  start_sync(std::launch::deferred);
  commit();
}

std::vector<ChunkStore> Journal::stores() {
  std::vector<ChunkStore> stores;
  for (int rank = 0; exists(path_of(rank)); ++rank)
    stores.push_back({std::make_shared<const File>(path_of(rank), File::Mode::read), {}});
  return stores;
}

}  // namespace tilefit::detail
