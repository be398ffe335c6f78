#include "kernels/cuda/boxes.h"

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

/// About the elements that a block of threads copies.
constexpr Index kElementsOfBlock = Index{1} << 13;

template <class From, class To>
__device__ __forceinline__ void copy_element(const char* from, char* to) {
  *reinterpret_cast<To*>(to) = static_cast<To>(*reinterpret_cast<const From*>(from));
}

}  // namespace

/// A box has fewer than 2^32 elements.
__global__ void copy_boxes(const BoxCopy* copies, unsigned blocks_of_copy) {
  const auto [from, to] = copies[blockIdx.x / blocks_of_copy];
  for (Index number = blockIdx.x % blocks_of_copy * blockDim.x + threadIdx.x;
       number < to.elements(); number += blocks_of_copy * blockDim.x) {
    const char* source = static_cast<const char*>(from.first);
    char* target = static_cast<char*>(to.first);
    auto rest = static_cast<std::uint32_t>(number);
    TILEFIT_UNROLL
    for (int a = kAxes - 1; a >= 0; --a) {
      const std::uint32_t at = rest % static_cast<std::uint32_t>(to.extent[a]);
      rest /= static_cast<std::uint32_t>(to.extent[a]);
      source += at * from.stride[a] * from.width;
      target += at * to.stride[a] * to.width;
    }
    if (to.width == 1) copy_element<char, char>(source, target);
    if (from.width == 4 && to.width == 4) copy_element<float, float>(source, target);
    if (from.width == 4 && to.width == 8) copy_element<float, double>(source, target);
    if (from.width == 8 && to.width == 4) copy_element<double, float>(source, target);
    if (from.width == 8 && to.width == 8) copy_element<double, double>(source, target);
  }
}

bool is_on_device(const void* pointer) {
  cudaPointerAttributes attributes{};
  check(cudaPointerGetAttributes(&attributes, pointer), "looking up an array");
  if (attributes.type != cudaMemoryTypeDevice) return attributes.type == cudaMemoryTypeManaged;
  int device = 0;
  check(cudaGetDevice(&device), "looking up the device");
  if (attributes.device == device) return true;
  throw InvalidArgument("an array is on device " + std::to_string(attributes.device) +
                        ", and the engine uses device " + std::to_string(device));
}

DeviceBox dense_box(const void* first, int width, const DeviceBox& like) {
  DeviceBox box{const_cast<void*>(first), width};
  for (Index a = kAxes - 1, stride = 1; a >= 0; stride *= like.extent[a--]) {
    box.extent[a] = like.extent[a];
    box.stride[a] = stride;
  }
  return box;
}

void BoxCopier::launch_copies(std::span<const BoxCopy> copies, cudaStream_t stream) {
  if (copies.empty()) return;
  const Index count = std::ssize(copies);
  const BoxCopy* listed = copies_.reserve(count);
  copies_.send(copies.data(), count, stream);
  const Index blocks = copies.front().to.elements() / kElementsOfBlock + 1;
  launch(copy_boxes, {count * blocks, kMostThreads}, stream, listed, static_cast<unsigned>(blocks));
}

void BoxMover::read(const DeviceBox& box, void* to) {
  const Index bytes = box.elements() * box.width;
  const BoxCopy copy{box, dense_box(dense_.reserve(bytes), box.width, box)};
  copier_.launch_copies({&copy, 1}, stream_.get());
  dense_.fetch(bytes, stream_.get());
  wait_for(stream_.get());
  std::copy_n(dense_.fetched(), bytes, static_cast<char*>(to));
}

void BoxMover::write(const DeviceBox& box, const void* from) {
  const Index bytes = box.elements() * box.width;
  const BoxCopy copy{dense_box(dense_.reserve(bytes), box.width, box), box};
  dense_.send(static_cast<const char*>(from), bytes, stream_.get());
  copier_.launch_copies({&copy, 1}, stream_.get());
  wait_for(stream_.get());
}

}  // namespace tilefit::detail::cuda
