#include "src/base/bytes.h"

#include <memory>

#include <xxhash.h>
#include <zstd.h>

namespace tilefit::detail {

std::uint64_t checksum(std::string_view bytes) { return XXH3_64bits(bytes.data(), bytes.size()); }

std::string compress(std::string_view bytes) {
  thread_local const std::unique_ptr<ZSTD_CCtx, decltype(&ZSTD_freeCCtx)> context(ZSTD_createCCtx(),
                                                                                  ZSTD_freeCCtx);
  if (!context) throw std::bad_alloc();
  std::string frame(ZSTD_compressBound(bytes.size()), '\0');
  const std::size_t size =
      ZSTD_compressCCtx(context.get(), frame.data(), frame.size(), bytes.data(), bytes.size(), 1);
  if (ZSTD_isError(size) != 0)
    throw Error(std::string("cannot compress: ") + ZSTD_getErrorName(size));
  return frame.substr(0, size);
}

std::string decompress(std::string_view frame, std::size_t limit) {
  const auto size = ZSTD_getFrameContentSize(frame.data(), frame.size());
  require(size <= limit, "a compressed record has no sane size");
  std::string bytes(size, '\0');
  require(ZSTD_decompress(bytes.data(), bytes.size(), frame.data(), frame.size()) == size,
          "a record does not decompress");
  return bytes;
}

}  // namespace tilefit::detail
