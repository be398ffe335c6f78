// Moving a batch to the device and back, through pinned memory.
#pragma once

#include <cstring>
#include <vector>

#include "kernels/cuda/held.h"

namespace tilefit::detail::cuda {

/// The device's copy of a batch. Its tiles go up and come down in slices; held ones in one.
class DeviceBatch {
 public:
  /// Makes room, and sends all that does not grow with the readings. `host` must outlive the use.
  void open(const BatchView& host, const Params& params, std::span<const Step> steps,
            cudaStream_t stream);
  void send(Index first, Index last, cudaStream_t stream);
  void fetch(Index first, Index last, cudaStream_t stream);
  /// The only write to the host's batch, so a failure before it leaves that as it was.
  void commit() const;

  [[nodiscard]] const BatchView& view() const { return view_; }
  [[nodiscard]] std::span<const Step> steps() const { return steps_; }

 private:
  void send_tables(cudaStream_t stream);
  [[nodiscard]] Index width() const { return host_->is_double ? 8 : 4; }
  [[nodiscard]] Index planes() const { return Index{host_->basis.dims} * host_->basis.planes(); }

  const BatchView* host_ = nullptr;
  BatchView view_;
  std::vector<Step> steps_;
  std::vector<Index> offsets_;  // from 0, though the host's batch may be a part of a larger one
  Index locator_terms_ = 0;
  HeldTiles held_tiles_;  // all null, unless the batch is held
  HeldReadings held_;

  Staged<char> tables_;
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
