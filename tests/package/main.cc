#include <cstdio>
#include <numeric>

#include <tilefit/tilefit.h>

int main() {
  std::vector<double> ramp(1024);
  std::iota(ramp.begin(), ramp.end(), 0.0);
  ramp[500] = -1;
  const tilefit::Report report =
      tilefit::Engine().fit(tilefit::GridView{ramp.data(), {32, 32}}, {.delta = 0.1}).report;
  const bool right = report.kept == 1023 && report.faulty == 1;
  std::puts(right ? "A user's program found the fault." : "A user's program got a wrong result.");
  return right ? 0 : 1;
}
