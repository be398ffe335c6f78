#include "tests/fuzz/fuzz.h"
#include "tilefit/error.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    tilefit::testing::parse({data, data + size});
  } catch (const tilefit::Error&) {
    return 0;
  }
  return 0;
}
