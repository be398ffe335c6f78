#include "src/solve/gpus.h"

#include <algorithm>

#include <fmt/format.h>

namespace tilefit::detail {
namespace {

Family family_of(const BatchView& batch, const Params& params, const Step& step) {
  if (step.stage == Stage::kDecode) return Family::decoder;
  if (step.stage == Stage::kNoiseSearch) return Family::noise_search;
  return static_cast<Family>(step.stage == Stage::kCheck
                                 ? form_of(batch.basis)
                                 : form_for(batch.basis, params, step.stage, step.in_double));
}

unsigned bit_of(Family family) { return 1U << static_cast<unsigned>(family); }

}  // namespace

Gpu::Gpu(Device& cpu, std::unique_ptr<Device> device)
    : cpu_(cpu), device_(std::move(device)), passed_(bit_of(Family::cubic)) {
  compare_devices(cpu_, *device_, Family::cubic);
}

void Gpu::try_kernels(const BatchView& batch, const Params& params, std::span<const Step> steps) {
  for (const Step& step : steps) {
    const Family family = family_of(batch, params, step);
    try_kernels(family, [&] { compare_devices(cpu_, *device_, family); });
  }
}

void Gpu::try_kernels(Family family, const std::function<void()>& compare) {
  const std::scoped_lock lock(mutex_);
  if ((passed_ & bit_of(family)) == 0) compare();
  passed_ |= bit_of(family);
}

std::vector<std::unique_ptr<Gpu>> open_gpus(const EngineOptions& options, int threads, Device& cpu,
                                            const DeviceOpener& open) {
  const int visible = options.devices == 1 ? 1 : open(options.device, 0, threads)->visible();
  if (options.devices > visible) {
    throw DeviceError(
        fmt::format("{} devices are wanted, and this machine has {}", options.devices, visible));
  }
  const int wanted = options.devices == 0 ? visible : options.devices;
  const int used = std::min(wanted, threads);
  std::vector<std::unique_ptr<Gpu>> gpus;
  for (int k = 0; k < used; ++k) {
    gpus.push_back(std::make_unique<Gpu>(cpu, open(options.device, options.local_rank * wanted + k,
                                                   std::min(threads, kFeedersOfGpu))));
    // Which device fits a tile is a matter of timing, and must not show in the bytes.
    const std::string_view first = gpus.front()->device().description();
    if (const char* other = gpus.back()->device().description(); first != other) {
      throw DeviceError(fmt::format(
          "the devices must be of one kind, not {} and {}: choose some with CUDA_VISIBLE_DEVICES",
          first, other));
    }
  }
  return gpus;
}

}  // namespace tilefit::detail
