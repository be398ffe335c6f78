#include "src/io/unpack.h"

#include <fcntl.h>
#include <poll.h>
#include <unistd.h>
#include <zlib.h>

#include <fmt/format.h>

#include "src/io/common/formats.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

/// A table is held in memory, so nothing unpacks to more than this.
constexpr Index kMostUnpacked = Index{2} << 30;
/// Readings shrink to a tenth or so. Past kAlwaysUnpacked, what expands more than this is refused.
constexpr Index kMostExpansion = 100;
constexpr Index kAlwaysUnpacked = Index{64} << 20;
constexpr int kPiece = 1 << 20;

[[noreturn]] void refuse(const Path& path, const std::string& why) {
  throw Error(fmt::format("cannot read {}: {}", path.string(), why));
}

std::shared_ptr<Path> make_folder(const Path& input) {
  std::string name = scratch_folder() / "tilefit-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) refuse(input, "no scratch folder can be made; set TMPDIR");
  return {new Path(name), [](Path* folder) {
            std::error_code ignored;
            remove_all(*folder, ignored);
            delete folder;
          }};
}

void drain(const Path& pipe, File& out, const std::function<void()>& keep_going) {
  const std::unique_ptr<FILE, int (*)(FILE*)> stream(
      fdopen(::open(pipe.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), "r"), std::fclose);
  if (!stream) refuse(pipe, std::generic_category().message(errno));
  pollfd wanted{fileno(stream.get()), POLLIN, 0};
  std::string piece(kPiece, '\0');
  // Until a writer has come, a named pipe reads as empty. It is given two seconds.
  for (int patience = 20;;) {
    keep_going();
    if (poll(&wanted, 1, 100) <= 0 && --patience > 0) continue;
    const ssize_t count = ::read(wanted.fd, piece.data(), piece.size());
    if (count == 0) break;
    if (count < 0 && errno != EAGAIN && errno != EINTR)
      refuse(pipe, std::generic_category().message(errno));
    out.append({piece.data(), static_cast<std::size_t>(std::max<ssize_t>(count, 0))});
    if (out.appended() > kMostUnpacked) refuse(pipe, "a pipe may hold 2 GiB; save it as a file");
  }
  if (out.appended() == 0) refuse(pipe, "it is a pipe, and nothing was written to it");
}

void expand(const Path& packed, const Path& shown, File& out,
            const std::function<void()>& keep_going) {
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> in(gzopen(packed.c_str(), "rbe"), gzclose);
  if (!in) refuse(shown, std::generic_category().message(errno));
  std::string piece(kPiece, '\0');
  for (int count = 1; count > 0;) {
    count = gzread(in.get(), piece.data(), kPiece);
    // Some versions of zlib forget an error at the next read.
    int status = Z_OK;
    gzerror(in.get(), &status);
    if (status != Z_OK || count < 0)
      refuse(shown, status == Z_BUF_ERROR ? "it is truncated" : "it is damaged");
    keep_going();
    out.append({piece.data(), static_cast<std::size_t>(count)});
    if (out.appended() >
        std::clamp<Index>(kMostExpansion * gzoffset(in.get()), kAlwaysUnpacked, kMostUnpacked)) {
      refuse(shown, fmt::format("it expands past the limit of {} times its size, or {} GiB; unpack "
                                "it with gunzip if you trust it",
                                kMostExpansion, kMostUnpacked >> 30));
    }
  }
}

bool is_gzipped(const Path& path) {
  const File file(path, File::Mode::read);
  // Raw numbers may start with the same bytes, and ENVI's own compression is GDAL's to read.
  return file.size() >= 3 && file.read(0, 3) == "\x1f\x8b\x08" &&
         !exists(Path(path).replace_extension(".hdr"));
}

/// A raster's header and its reference system are named after it.
void link_side_files(const Path& beside, const Path& unpacked) {
  for (const char* extension : {".hdr", ".prj", ".tfw", ".wld"}) {
    const Path side = beside / unpacked.filename().replace_extension(extension);
    std::error_code ignored;
    if (exists(side, ignored))
      create_symlink(side, unpacked.parent_path() / side.filename(), ignored);
  }
}

}  // namespace

Path scratch_folder() {
  std::error_code error;
  const Path folder = std::filesystem::temp_directory_path(error);
  return error ? Path(".") : folder;
}

Unpacked unpack(const Path& path, const std::function<void()>& keep_going) {
  std::error_code ignored;
  const bool is_pipe = is_fifo(path, ignored);
  if (!is_pipe && (is_directory(path, ignored) || !is_gzipped(path))) return {path, nullptr};
  const std::shared_ptr<Path> folder = make_folder(path);
  const Path shown = "a scratch file in " + folder->parent_path().string();
  const Path inner = *folder / (extension_of(path) == ".gz" ? path.stem() : path.filename());
  Path packed = path;
  if (is_pipe) {
    File drained(inner, File::Mode::create, shown);
    drain(path, drained, keep_going);
    if (!is_gzipped(inner)) return {inner, folder};
    rename(inner, packed = inner.string() + ".packed");
  }
  File expanded(inner, File::Mode::create, shown);
  expand(packed, path, expanded, keep_going);
  link_side_files(absolute(path).parent_path(), inner);
  return {inner, folder};
}

}  // namespace tilefit::detail
