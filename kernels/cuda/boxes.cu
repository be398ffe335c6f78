#include "kernels/cuda/boxes.h"

#include "kernels/cuda/block.h"

namespace tilefit::detail::cuda {
namespace {

TILEFIT_SHARED Index elements_of(const DeviceBox& box) {
  Index count = 1;
  for (const Index extent : box.extent) count *= extent;
  return count;
}

template <class T>
__global__ void copy_box(const __grid_constant__ DeviceBox box, char* dense, bool to_box) {
  Index rest = thread_number();
  if (rest >= elements_of(box)) return;
  T* in_box = static_cast<T*>(box.first);
  T* in_dense = reinterpret_cast<T*>(dense) + rest;
  TILEFIT_UNROLL
  for (int a = kAxes - 1; a >= 0; --a) {
    in_box += rest % box.extent[a] * box.stride[a];
    rest /= box.extent[a];
  }
  *(to_box ? in_box : in_dense) = *(to_box ? in_dense : in_box);
}

}  // namespace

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

void BoxMover::launch_copy(const DeviceBox& box, char* dense, bool to_box) {
  const auto wide = box.width == 4 ? copy_box<std::uint32_t> : copy_box<std::uint64_t>;
  launch(box.width == 1 ? copy_box<std::uint8_t> : wide, Shape::for_items(elements_of(box)),
         stream_.get(), box, dense, to_box);
}

void BoxMover::read(const DeviceBox& box, void* to) {
  const Index bytes = elements_of(box) * box.width;
  launch_copy(box, dense_.reserve(bytes), false);
  dense_.fetch(0, bytes, stream_.get());
  wait_for(stream_.get());
  std::copy_n(dense_.fetched(), bytes, static_cast<char*>(to));
}

void BoxMover::write(const DeviceBox& box, const void* from) {
  const Index bytes = elements_of(box) * box.width;
  char* dense = dense_.reserve(bytes);
  dense_.send(static_cast<const char*>(from), 0, bytes, stream_.get());
  launch_copy(box, dense, true);
  wait_for(stream_.get());
}

}  // namespace tilefit::detail::cuda
