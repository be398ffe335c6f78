// Given the thermal camera's frame, a .npy file of 240 x 320 uint16, this cleans that too.
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <fstream>
#include <numeric>

#include <tilefit/tilefit.h>

namespace {

bool finds_the_fault_in_a_ramp() {
  std::vector<double> ramp(1024);
  std::iota(ramp.begin(), ramp.end(), 0.0);
  ramp[500] = -1;
  const tilefit::Report report =
      tilefit::Engine().fit(tilefit::GridView{ramp.data(), {32, 32}}, {.delta = 0.1}).report;
  return report.kept == 1023 && report.faulty == 1;
}

bool cleans_the_thermal_frame(const char* path) {
  constexpr std::streamsize kBytes = std::streamsize{240} * 320 * 2;
  constexpr int kHot = 27 * 320 + 200;
  std::vector<std::uint16_t> counts(kBytes / 2);
  std::ifstream file(path, std::ios::binary);
  file.seekg(-kBytes, std::ios::end).read(reinterpret_cast<char*>(counts.data()), kBytes);
  const std::vector<double> frame(counts.begin(), counts.end());
  std::vector<double> cleaned(frame.size());
  const tilefit::GridView grid{frame.data(), {240, 320}};
  const tilefit::Report report = tilefit::Engine().fit(grid, {}, {.cleaned = cleaned}).report;
  return report.faulty < 12 && frame[kHot] - cleaned[kHot] > 2000 &&
         std::abs(cleaned[kHot] - frame[kHot + 1]) < 20;
}

}  // namespace

int main(int count, char** words) {
  const bool right =
      finds_the_fault_in_a_ramp() && (count < 2 || cleans_the_thermal_frame(words[1]));
  std::puts(right ? "A user's program found the faults." : "A user's program got a wrong result.");
  return right ? 0 : 1;
}
