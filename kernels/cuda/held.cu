#include "kernels/cuda/held.h"

#include <cstring>
#include <utility>

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

template <class T>
__global__ void gather_tiles(const __grid_constant__ Gathering job) {
  const Index number = thread_number();
  if (number >= job.readings) return;
  auto rest = static_cast<std::uint32_t>(number);
  std::uint32_t at[kAxes];
  TILEFIT_UNROLL
  for (int a = kAxes - 1; a >= 0; --a) {
    at[a] = rest % job.extent[a];
    rest /= job.extent[a];
  }
  const Place place = job.places[rest];
  Index source = place.first;
  TILEFIT_UNROLL
  for (int a = 0; a < kAxes; ++a) source += Index{at[a]} * job.strides[place.box * kAxes + a];
  const T value = static_cast<const T*>(job.readings_held)[source];
  static_cast<T*>(job.values)[number] = value;
  if (job.mask == nullptr) return;
  const bool distrusted = (job.mask[source / 32] >> (source % 32) & 1U) != 0;
  static_cast<T*>(job.trusted)[number] = distrusted ? static_cast<T>(kNan) : value;
}

__global__ void toggle_mask(const std::int32_t* toggles, Index count, std::uint32_t* mask) {
  if (thread_number() >= count) return;
  const std::int32_t reading = toggles[thread_number()];
  atomicXor(mask + reading / 32, 1U << (reading % 32));
}

__global__ void pack_flags(const std::uint8_t* flags, Index count, std::uint8_t* packed) {
  const Index first = 4 * thread_number();
  if (first >= count) return;
  unsigned byte = 0;
  for (int k = 0; k < 4 && first + k < count; ++k) byte |= unsigned{flags[first + k]} << 2 * k;
  packed[thread_number()] = static_cast<std::uint8_t>(byte);
}

}  // namespace

void HeldReadings::hold(const HeldTiles& host, Index width, cudaStream_t stream) {
  if (std::exchange(name_, 0) != host.name) {
    values_ = readings_.reserve(host.count * width);
    readings_.send(static_cast<const char*>(host.values), 0, host.count * width, stream);
    const Index words = (host.count + 31) / 32;
    mask_ = mask_memory_.reserve<std::uint32_t>(words);
    check(cudaMemsetAsync(mask_, 0, words * sizeof *mask_, stream), "clearing the mask");
    toggled_ = 0;
  }
  if (const Index count = host.toggle_count - toggled_; count > 0) {
    const std::int32_t* toggles = toggles_.reserve(count);
    toggles_.send(host.toggles + toggled_, 0, count, stream);
    launch(toggle_mask, Shape::for_items(count), stream, toggles, count, mask_);
    toggled_ = host.toggle_count;
  }
  name_ = host.name;
}

void HeldReadings::gather(const HeldTiles& held, BatchView& batch, cudaStream_t stream) {
  const Index readings = batch.tiles * batch.longest;
  const Index bytes = readings * (batch.is_double ? 8 : 4);
  const bool masked = held.masked && toggled_ > 0;
  void* values = gathered_.reserve<char>(bytes);
  void* trusted = masked ? trusted_.reserve<char>(bytes) : values;
  Gathering job{values_, masked ? mask_ : nullptr, held.strides, held.places, {}, readings, values,
                trusted};
  std::copy_n(held.extent, kAxes, job.extent);
  batch.values = values;
  batch.trusted = trusted;
  batch.flags = flags_.reserve<std::uint8_t>(readings);
  launch(batch.is_double ? gather_tiles<double> : gather_tiles<float>, Shape::for_items(readings),
         stream, job);
}

void HeldReadings::fetch_flags(const BatchView& batch, cudaStream_t stream) {
  const Index readings = batch.tiles * batch.longest;
  const Index bytes = (readings + 3) / 4;
  const std::uint8_t* flags = batch.flags;
  launch(pack_flags, Shape::for_items(bytes), stream, flags, readings, packed_.reserve(bytes));
  packed_.fetch(0, bytes, stream);
}

void HeldReadings::copy_flags(Index count, std::uint8_t* out) const {
  const std::uint8_t* packed = packed_.fetched();
  for (Index byte = 0; byte < count / 4; ++byte) {
    const std::uint32_t bits = packed[byte];
    const std::uint32_t four = (bits | bits << 6U | bits << 12U | bits << 18U) & 0x03030303U;
    std::memcpy(out + 4 * byte, &four, 4);  // CUDA's hosts are little-endian
  }
  for (Index i = count / 4 * 4; i < count; ++i) out[i] = packed[i / 4] >> 2 * (i % 4) & 3U;
}

}  // namespace tilefit::detail::cuda
