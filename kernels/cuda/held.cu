#include "kernels/cuda/held.h"

#include <cstring>

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

template <class T>
__global__ void gather_tiles(const __grid_constant__ Gathering job) {
  const Index number = thread_number();
  if (number >= job.readings) return;
  const HeldTiles& held = job.held;
  auto rest = static_cast<std::uint32_t>(number);
  std::uint32_t at[kAxes];
  TILEFIT_UNROLL
  for (int a = kAxes - 1; a >= 0; --a) {
    at[a] = rest % held.extent[a];
    rest /= held.extent[a];
  }
  const Place place = held.places[rest];
  Index source = place.first;
  TILEFIT_UNROLL
  for (int a = 0; a < kAxes; ++a) source += Index{at[a]} * held.strides[place.box * kAxes + a];
  const T value = static_cast<const T*>(held.values)[source];
  static_cast<T*>(job.values)[number] = value;
  if (job.trusted != job.values) static_cast<T*>(job.trusted)[number] = value;
}

template <class T>
__global__ void distrust(const __grid_constant__ Gathering job) {
  if (thread_number() < job.held.distrusted_count)
    static_cast<T*>(job.trusted)[job.held.distrusted[thread_number()]] = static_cast<T>(kNan);
}

__global__ void pack_flags(const std::uint8_t* flags, Index count, std::uint8_t* packed) {
  const Index first = 4 * thread_number();
  if (first >= count) return;
  unsigned byte = 0;
  for (int k = 0; k < 4 && first + k < count; ++k) byte |= unsigned{flags[first + k]} << 2 * k;
  packed[thread_number()] = static_cast<std::uint8_t>(byte);
}

}  // namespace

const void* HeldReadings::hold(const HeldTiles& host, Index width, cudaStream_t stream) {
  if (name_ == host.name) return values_;
  name_ = 0;
  values_ = readings_.reserve(host.count * width);
  readings_.send(static_cast<const char*>(host.values), 0, host.count * width, stream);
  name_ = host.name;
  return values_;
}

void HeldReadings::gather(const HeldTiles& held, BatchView& batch, cudaStream_t stream) {
  const Index readings = batch.tiles * batch.longest;
  const Index bytes = readings * (batch.is_double ? 8 : 4);
  void* values = gathered_.reserve<char>(bytes);
  const Gathering job{held, readings, values,
                      held.distrusted_count > 0 ? trusted_.reserve<char>(bytes) : values};
  batch.values = job.values;
  batch.trusted = job.trusted;
  batch.flags = flags_.reserve<std::uint8_t>(readings);
  launch(batch.is_double ? gather_tiles<double> : gather_tiles<float>, Shape::for_items(readings),
         stream, job);
  if (held.distrusted_count == 0) return;
  launch(batch.is_double ? distrust<double> : distrust<float>,
         Shape::for_items(held.distrusted_count), stream, job);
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
