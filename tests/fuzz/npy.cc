#include "src/io/npy/npy.h"

#include <sys/mman.h>
#include <unistd.h>

#include "tests/fuzz/fuzz.h"

namespace tilefit::testing {

void parse(const std::string& bytes) {
  static const int kFile = memfd_create("fuzz", 0);
  if (ftruncate(kFile, 0) != 0 || pwrite(kFile, bytes.data(), bytes.size(), 0) != std::ssize(bytes))
    std::abort();
  const auto grid = detail::open_npy("/proc/self/fd/" + std::to_string(kFile));
  detail::for_each_window(*grid, detail::Box::of({{}, grid->info().shape}),
                          [](const auto&, auto) {});
}

}  // namespace tilefit::testing
