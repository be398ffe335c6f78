// An engine whose CUDA backend is the product's, on the simulated device.
#pragma once

#include "kernels/cuda/backend.h"
#include "src/solve/runtime.h"

namespace tilefit::testing {

inline std::unique_ptr<detail::Device> open_simulated(int device, int offset, int workers) {
  return std::unique_ptr<detail::Device>(tilefit_plugin(device, offset, workers));
}

/// Where its backend is automatic, it takes even the smallest job to the device.
inline Engine simulated_engine(const EngineOptions& options = {.backend = Backend::cuda,
                                                               .threads = 1}) {
  return Engine(std::make_shared<detail::Runtime>(options, open_simulated, 0));
}

}  // namespace tilefit::testing
