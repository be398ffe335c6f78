#include "bench/timing.h"

int main(int argc, char** argv) {
  tilefit::bench::add_fit_benchmarks();
  tilefit::bench::add_stage_benchmarks();
  tilefit::bench::add_noise_search_benchmarks();
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  benchmark::RunSpecifiedBenchmarks();
}
