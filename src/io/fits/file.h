// A FITS file, with errors as exceptions.
#pragma once

#include <fitsio.h>

#include <fmt/format.h>

#include "src/io/common/stored_shape.h"
#include "tilefit/error.h"

namespace tilefit::detail {

class FitsFile {
 public:
  enum class Mode { read, edit, create };

  /// `shown` is the name for messages. The path is taken as it is, with none of the library's own
  /// syntax for filters and URLs.
  FitsFile(const Path& path, const Path& shown, Mode mode)
      : prefix_(
            fmt::format("cannot {} {}", mode == Mode::read ? "read" : "write", shown.string())) {
    const Path full = absolute(path);
    int status = 0;
    if (mode == Mode::create) {
      std::filesystem::remove(full);
      fits_create_diskfile(&file_, full.c_str(), &status);
      restrict_like(full, shown);
    } else {
      fits_open_diskfile(&file_, full.c_str(), mode == Mode::edit ? READWRITE : READONLY, &status);
    }
    check(status);
  }
  FitsFile(const FitsFile&) = delete;
  FitsFile& operator=(const FitsFile&) = delete;
  ~FitsFile() {
    int ignored = 0;
    if (file_ != nullptr) fits_close_file(file_, &ignored);
  }

  [[nodiscard]] fitsfile* get() const { return file_; }
  /// For a function that takes the file first and a status last.
  template <class Function, class... Arguments>
  void call(Function function, Arguments... arguments) const {
    int status = 0;
    function(file_, arguments..., &status);
    check(status);
  }
  void close() {
    int status = 0;
    fits_close_file(std::exchange(file_, nullptr), &status);
    check(status);
  }
  [[noreturn]] void fail(const std::string& why) const { throw Error(prefix_ + ": " + why); }

  // Keywords of the current unit.
  [[nodiscard]] std::optional<double> number(const char* key) const {
    double value = 0;
    int status = 0;
    return fits_read_key_dbl(file_, key, &value, nullptr, &status) == 0 ? std::optional(value)
                                                                        : std::nullopt;
  }
  [[nodiscard]] std::string text(const char* key) const {
    char value[FLEN_VALUE] = {};
    int status = 0;
    fits_read_key_str(file_, key, value, nullptr, &status);
    return value;
  }
  [[nodiscard]] bool is_compressed() const {
    int status = 0;
    return fits_is_compressed_image(file_, &status) != 0;
  }

 private:
  void check(int status) const {
    char why[FLEN_STATUS] = {};
    fits_get_errstatus(status, why);
    if (status != 0) fail(status == END_OF_FILE || status == READ_ERROR ? "it is truncated" : why);
  }

  std::string prefix_;
  fitsfile* file_ = nullptr;
};

std::unique_ptr<FileSource> open_fits(const InputFile& input, const std::vector<std::string>& each);

}  // namespace tilefit::detail
