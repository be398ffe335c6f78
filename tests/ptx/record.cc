// Prints what the CUDA backend would ask of a device for some cubic tiles, for interpreter.py.
//
//   tilefit_record SIDE TILES spikes|edge grid|points float|double DEGREE SEED
//
// Lines are `memory ADDRESS BYTES`, as it is before the first kernel; `launch NAME BLOCKS THREADS
// SHARED ARGUMENT...`; and `flags ADDRESS BYTES`, with the CPU's flags. Bytes are in hexadecimal.
#include <dlfcn.h>

#include <fmt/core.h>

#include "kernels/cuda/job.h"
#include "tests/cuda_sim/engine.h"
#include "tests/support/workload.h"

namespace tilefit::testing {
namespace {

std::string hexadecimal(std::span<const char> bytes) {
  std::string text;
  for (const unsigned char byte : bytes)
    text += {"0123456789abcdef"[byte / 16], "0123456789abcdef"[byte % 16]};
  return text;
}

std::uintptr_t address(const void* memory) { return reinterpret_cast<std::uintptr_t>(memory); }

void record(const std::vector<std::string>& words) {
  Spec spec{.fault = words.at(2) == "edge" ? Fault::edge : Fault::spikes,
            .share = words[2] == "edge" ? 0.3 : 0.1,
            .tiles = std::stoi(words[1]),
            .side = std::stoi(words[0]),
            .degree = std::stoi(words.at(5))};
  spec.scattered = words[3] == "points";
  spec.is_double = words[4] == "double";
  if (spec.is_double) spec.delta = 1e-7;  // beyond float
  Engine simulated = simulated_engine();
  // Other readings go first, so that all memory is there, and holds no right answer.
  spec.seed = std::stoi(words.at(6)) + 1000;
  const Workload other(spec);
  static_cast<void>(other.solve(simulated, other.options()));

  detail::cuda::Job job;
  sim::settings().on_launch = [&](const sim::Launch& launch) {
    for (const std::span<const char> memory : sim::device_allocations()) {
      if (job.count == 0) fmt::print("memory {} {}\n", address(memory.data()), hexadecimal(memory));
    }
    std::memcpy(static_cast<void*>(&job), launch.arguments.front().data(), sizeof job);
    Dl_info symbol{};
    dladdr(launch.kernel, &symbol);
    fmt::print("launch {} {} {} {}", symbol.dli_sname, launch.blocks, launch.threads,
               launch.shared_bytes);
    for (const std::string& argument : launch.arguments) fmt::print(" {}", hexadecimal(argument));
    fmt::print("\n");
    return false;
  };
  spec.seed -= 1000;
  const Workload work(spec);
  static_cast<void>(work.solve(simulated, work.options()));
  Engine cpu({.backend = Backend::cpu});
  const std::vector<Flag> flags = work.solve(cpu, work.options()).flags;
  fmt::print("flags {} {}\n", address(job.batch.flags),
             hexadecimal({reinterpret_cast<const char*>(flags.data()), flags.size()}));
}

}  // namespace
}  // namespace tilefit::testing

int main(int argc, char** argv) { tilefit::testing::record({argv + 1, argv + argc}); }
