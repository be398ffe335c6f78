// What a backend offers: a few operations on a whole batch. It knows nothing of files, options or
// merging, and src/solve/cascade.cc decides which operations run.
#pragma once

#include <memory>
#include <span>
#include <type_traits>
#include <vector>

#include "kernels/review/sheet.h"
#include "tilefit/error.h"
#include "tilefit/options.h"

namespace tilefit::detail {

/// The device failed. The batch's host memory is as it was, so the work can be done elsewhere.
class DeviceError : public Error {
 public:
  using Error::Error;
};

class OutOfDeviceMemory : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

/// A node of a k-d tree. A point goes to `below` if its coordinate is under `value`. A negative
/// number n stands for leaf ~n.
struct Cut {
  double value;
  std::int32_t axis;
  std::int32_t below;
  std::int32_t above;
};

TILEFIT_SHARED std::int32_t find_leaf(const Cut* tree, const double* coordinates, Index count,
                                      Index point) {
  std::int32_t node = 0;
  while (node >= 0) {
    const Cut& cut = tree[node];
    node = coordinates[cut.axis * count + point] < cut.value ? cut.below : cut.above;
  }
  return ~node;
}

/// Points sorted by leaf, and within a leaf by their number.
struct Bins {
  std::vector<Index> order;
  std::vector<Index> offsets;  // [leaves + 1]
};

/// A box of a strided array in a device's memory.
struct DeviceBox {
  void* first = nullptr;
  int width = 0;  // of an element: 1, 4 or 8 bytes
  Index extent[kAxes] = {};
  Index stride[kAxes] = {};  // in elements

  [[nodiscard]] TILEFIT_SHARED Index elements() const {
    return extent[0] * extent[1] * extent[2] * extent[3];
  }
};

/// One of a sheet's outputs, and a box of the caller's on the device that takes it.
struct Delivery {
  int output;
  DeviceBox to;
};

/// Where a device finds a sheet's readings, and where their outputs go.
struct Route {
  DeviceBox
      window;  // its readings, as they lie in the sheet; no width if they are not on the shelf
  Index on_shelf = 0;  // where the first of them is
  Index in_sheet = 0;
  bool comes_down[kOutputs] = {};
  std::vector<Delivery> deliveries;
};

/// A worker keeps a sheet's memory in a slot, from its review to its last check.
struct SlottedSheet {
  Index slot;
  Sheet* sheet;
  const Route* route = nullptr;  // with none, the sheet has its readings and gets all outputs
};

/// One thread's access to a backend, with its buffers. All pointers are to host memory.
class Worker {
 public:
  virtual ~Worker() = default;

  /// Runs the steps in order, each on the tiles that it takes, and fills the batch's states,
  /// coefficients and flags. The first step is the survey and the last the check.
  virtual void solve(const BatchView& batch, const Params& params, std::span<const Step> steps) = 0;

  /// Begins a batch of blocks, whose sheets and held tiles are cut from these readings; there may
  /// be none. If `readings.first` is null, returns memory that the caller must fill with them, in
  /// row-major order. The CPU has no shelf.
  virtual void* open_shelf(const DeviceBox& /*readings*/) { return nullptr; }

  /// Runs a pass on one or more sheets of the same precision. The arrays that it finds, and that
  /// are null, get the worker's memory. A device leaves standings null unless Sheet::has_host_work.
  virtual void run(std::span<const SlottedSheet> sheets, Pass pass) = 0;
  /// After a check: fetches the outputs that their routes left null.
  virtual void bring_outputs(std::span<const SlottedSheet> /*sheets*/) {}

  /// `coordinates` is [dims][count].
  virtual Bins bin(std::span<const Cut> tree, const double* coordinates, int dims, Index count) = 0;
};

/// The products of Chebyshev polynomials in so many variables, up to a degree.
TILEFIT_SHARED constexpr int count_products(int dims, int degree) {
  int count = degree < 0 ? 0 : 1;
  for (int a = 1; a <= dims; ++a) count = count * (degree + a) / a;
  return count;
}

/// The bases for which a device has kernels of their own. `cubic` is degree 1 to 3 in a plane.
enum class Form : std::uint8_t { any, series, cubic, quartic, quintic, volume };

inline Form form_of(const BasisView& basis) {
  if (basis.trig || basis.degree < 1 || basis.degree > 5 ||
      basis.terms != count_products(basis.dims, basis.degree))
    return Form::any;
  if (basis.dims == 1) return Form::series;
  if (basis.dims == 2 && basis.degree > 3) return basis.degree == 4 ? Form::quartic : Form::quintic;
  if (basis.dims == 2) return Form::cubic;
  return basis.dims == 3 && basis.degree <= 3 ? Form::volume : Form::any;
}

/// Whose kernels a device runs a stage on. Only cubics have their own in double too.
inline Form form_for(const BasisView& basis, const Params& params, Stage stage, bool in_double) {
  const Form form = form_of(basis);
  const bool is_plain = stage <= Stage::kDuel && !(stage == Stage::kMinimax && params.bounded);
  return is_plain && (!in_double || form == Form::cubic) ? form : Form::any;
}

/// Calls run(step) for each step and repeat. It returns whether the step took any tile.
template <class Run>
void run_steps(std::span<const Step> steps, Run run) {
  for (Step step : steps) {
    for (int i = 0; i < step.repeats && run(step); ++i, ++step.stream) {
      if (step.proposes()) run(kConfirmation);
    }
  }
}

/// Calls body(std::integral_constant<Stage, stage>) for a stage that a team does. Only those of the
/// cascade ever run in float.
template <class Real, class Body>
void with_stage(Stage stage, Body body) {
  const auto among = [&]<Stage... kStages>() {
    ((stage == kStages ? body(std::integral_constant<Stage, kStages>()) : void()), ...);
  };
  among.template operator()<Stage::kEstimate, Stage::kSearch, Stage::kMinimax, Stage::kDuel>();
  if constexpr (std::is_same_v<Real, double>) {
    among.template
    operator()<Stage::kSurvey, Stage::kFilter, Stage::kOpenDecoding, Stage::kConfirm>();
  }
}

/// Any thread's access to arrays that the caller keeps on a device. On the host, a box is in
/// row-major order.
class DeviceMemory {
 public:
  virtual ~DeviceMemory() = default;
  /// False for the host's memory. Throws for that of another device.
  [[nodiscard]] virtual bool holds(const void* pointer) const = 0;
  virtual void read(const DeviceBox& box, void* to) = 0;
  virtual void write(const DeviceBox& box, const void* from) = 0;
};

class Device {
 public:
  virtual ~Device() = default;
  [[nodiscard]] virtual std::unique_ptr<Worker> make_worker() = 0;
  /// Null for the CPU. Waits for the work that the caller has started on the device.
  [[nodiscard]] virtual std::unique_ptr<DeviceMemory> open_memory() { return nullptr; }
  /// Null for the CPU. The memory may outlive this.
  [[nodiscard]] virtual std::shared_ptr<void> allocate(Index /*bytes*/) { return nullptr; }
  /// How many readings make a batch that keeps the hardware busy and fits its memory.
  [[nodiscard]] virtual Index batch_readings() const = 0;
  [[nodiscard]] virtual const char* description() const = 0;
  /// How many devices of this backend the process can see.
  [[nodiscard]] virtual int visible() const { return 1; }
};

std::unique_ptr<Device> open_cpu(InstructionSet instruction_set);

}  // namespace tilefit::detail
