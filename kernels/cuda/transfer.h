// Moving a batch to the device and back, through pinned memory.
#pragma once

#include <cstring>
#include <vector>

#include "kernels/cuda/shelf.h"

namespace tilefit::detail::cuda {

/// The device's copy of a batch.
class DeviceBatch {
 public:
  DeviceBatch(DeviceShelf& shelf, cudaStream_t stream) : shelf_(shelf), stream_(stream) {}

  /// `host` must outlive the use.
  void send(const BatchView& host, const Params& params, std::span<const Step> steps);
  void fetch();
  /// The only write to the host's batch, so a failure before it leaves that as it was.
  void commit() const;

  [[nodiscard]] const BatchView& view() const { return view_; }
  /// With the device's pointers, on the host and on the device. Last comes kConfirmation.
  [[nodiscard]] std::span<const Step> steps() const { return steps_; }
  [[nodiscard]] const Step* steps_on_device() const { return steps_on_device_; }

 private:
  void send_tables();
  void send_readings();
  [[nodiscard]] Index width() const { return host_->is_double ? 8 : 4; }
  [[nodiscard]] Index planes() const { return Index{host_->basis.dims} * host_->basis.planes(); }

  DeviceShelf& shelf_;
  cudaStream_t stream_;
  const BatchView* host_ = nullptr;
  BatchView view_;
  std::vector<Step> steps_;
  const Step* steps_on_device_ = nullptr;
  std::vector<Index> offsets_;  // from 0, though the host's batch may be a part of a larger one
  Index locator_terms_ = 0;
  HeldTiles held_tiles_;  // all null, unless the batch is held

  Staged<char> tables_;
  std::vector<char> sent_tables_;
  Staged<Step> sent_steps_;
  Staged<char> values_;
  Staged<char> trusted_;
  Staged<double> positions_;
  Staged<TileState> states_;
  Staged<TileSums> sums_;
  Staged<double> coefficients_;
  Staged<double> locators_;
  Staged<std::uint8_t> flags_;
  DeviceBuffer rivals_;
  DeviceBuffer residuals_;
};

}  // namespace tilefit::detail::cuda
