#include "src/io/netcdf/classic.h"

#include <cstdlib>

#include "tests/fuzz/fuzz.h"

namespace tilefit::testing {

void parse(const std::string& bytes) {
  const auto read = [&](detail::Index at, detail::Index count) {
    if (at < 0 || at + count > std::ssize(bytes)) std::abort();
    return bytes.substr(at, count);
  };
  detail::classic_length(read, std::ssize(bytes));
}

}  // namespace tilefit::testing
