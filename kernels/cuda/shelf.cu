#include "kernels/cuda/shelf.h"

#include <cstring>
#include <utility>

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {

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
  if (at[0] + at[1] + at[2] + at[3] == 0) job.offsets[rest] = number;
  if (number + 1 == job.readings) job.offsets[rest + 1] = job.readings;
  Index source = job.places[rest];
  TILEFIT_UNROLL
  for (int a = 0; a < kAxes; ++a) source += Index{at[a]} * job.stride[a];
  T value = static_cast<const T*>(job.readings_held)[source];
  for (int k = 0; k < job.markers; ++k) {
    if (is_marked(job.nodata[k], value)) value = static_cast<T>(kNan);
  }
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

void* DeviceShelf::open(const DeviceBox& readings, cudaStream_t stream) {
  toggled_ = 0;
  unsent_ = nullptr;
  const Index bytes = readings.elements() * readings.width;
  if (bytes == 0) return nullptr;
  held_ = dense_box(readings_.reserve<char>(bytes), readings.width, readings);
  if (readings.first == nullptr) {
    char* pinned = pinned_.reserve<char>(bytes);
    unsent_ = pinned;
    return pinned;
  }
  const BoxCopy copy{readings, held_};
  copier_.launch_copies({&copy, 1}, stream);
  return nullptr;
}

const DeviceBox& DeviceShelf::held(cudaStream_t stream) {
  if (unsent_ == nullptr) return held_;
  copy_async(static_cast<char*>(held_.first), std::exchange(unsent_, nullptr),
             held_.elements() * held_.width, cudaMemcpyHostToDevice, stream);
  return held_;
}

void DeviceShelf::follow_toggles(const HeldTiles& tiles, cudaStream_t stream) {
  const Index count = tiles.toggle_count - toggled_;
  if (count == 0) return;
  if (toggled_ == 0) {
    const Index words = (held_.elements() + 31) / 32;
    mask_ = mask_memory_.reserve<std::uint32_t>(words);
    check(cudaMemsetAsync(mask_, 0, words * sizeof *mask_, stream), "clearing the mask");
  }
  const std::int32_t* toggles = toggles_.reserve(count);
  toggles_.send(tiles.toggles + toggled_, count, stream);
  launch(toggle_mask, Shape::for_items(count), stream, toggles, count, mask_);
  toggled_ = tiles.toggle_count;
}

void DeviceShelf::gather(const HeldTiles& tiles, BatchView& batch, cudaStream_t stream) {
  follow_toggles(tiles, stream);
  const Index readings = batch.tiles * batch.longest;
  const Index bytes = readings * held_.width;
  const bool masked = tiles.masked && toggled_ > 0;
  Gathering job{held(stream).first, masked ? mask_ : nullptr, tiles.places, tiles.nodata,
                tiles.markers};
  std::copy_n(held_.stride, kAxes, job.stride);
  std::copy_n(tiles.extent, kAxes, job.extent);
  job.readings = readings;
  batch.offsets = job.offsets = offsets_.reserve<Index>(batch.tiles + 1);
  batch.values = job.values = gathered_.reserve<char>(bytes);
  batch.trusted = job.trusted = masked ? trusted_.reserve<char>(bytes) : job.values;
  batch.flags = flags_.reserve<std::uint8_t>(readings);
  launch(batch.is_double ? gather_tiles<double> : gather_tiles<float>, Shape::for_items(readings),
         stream, job);
}

void DeviceShelf::fetch_flags(const BatchView& batch, cudaStream_t stream) {
  const Index readings = batch.tiles * batch.longest;
  const Index bytes = (readings + 3) / 4;
  const std::uint8_t* flags = batch.flags;
  launch(pack_flags, Shape::for_items(bytes), stream, flags, readings, packed_.reserve(bytes));
  packed_.fetch(bytes, stream);
}

void DeviceShelf::copy_flags(Index count, std::uint8_t* out) const {
  const std::uint8_t* packed = packed_.fetched();
  for (Index byte = 0; byte < count / 4; ++byte) {
    const std::uint32_t bits = packed[byte];
    const std::uint32_t four = (bits | bits << 6U | bits << 12U | bits << 18U) & 0x03030303U;
    std::memcpy(out + 4 * byte, &four, 4);  // CUDA's hosts are little-endian
  }
  for (Index i = count / 4 * 4; i < count; ++i) out[i] = packed[i / 4] >> 2 * (i % 4) & 3U;
}

}  // namespace tilefit::detail::cuda
