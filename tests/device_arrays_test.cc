// Readings and outputs that the caller keeps on the simulated device.
#include <cuda_runtime.h>

#include <gmock/gmock.h>

#include "tests/support/backends.h"
#include "tests/support/grids.h"

namespace tilefit::testing {
namespace {

using ::testing::HasSubstr;
using ::testing::NanSensitiveDoubleEq;
using ::testing::Pointwise;

/// Its values are still on their way, on a stream of the caller's, when it is made.
template <class T>
class DeviceArray {
 public:
  explicit DeviceArray(const std::vector<T>& values) : size_(values.size()) {
    EXPECT_EQ(cudaHostAlloc(&pinned_, bytes(), 0), cudaSuccess);
    EXPECT_EQ(cudaMalloc(&device_, bytes()), cudaSuccess);
    EXPECT_EQ(cudaStreamCreateWithFlags(&stream_, 0), cudaSuccess);
    std::memcpy(pinned_, values.data(), bytes());
    EXPECT_EQ(cudaMemcpyAsync(device_, pinned_, bytes(), cudaMemcpyHostToDevice, stream_),
              cudaSuccess);
  }
  DeviceArray(const DeviceArray&) = delete;
  DeviceArray& operator=(const DeviceArray&) = delete;
  ~DeviceArray() {
    static_cast<void>(cudaStreamSynchronize(stream_));
    EXPECT_EQ(cudaStreamDestroy(stream_), cudaSuccess);
    EXPECT_EQ(cudaFree(device_), cudaSuccess);
    EXPECT_EQ(cudaFreeHost(pinned_), cudaSuccess);
  }

  [[nodiscard]] std::size_t bytes() const { return size_ * sizeof(T); }
  [[nodiscard]] std::span<T> span() const { return {static_cast<T*>(device_), size_}; }
  [[nodiscard]] const T* data() const { return span().data(); }
  [[nodiscard]] std::vector<T> fetch() const {
    EXPECT_EQ(cudaMemcpyAsync(pinned_, device_, bytes(), cudaMemcpyDeviceToHost, stream_),
              cudaSuccess);
    EXPECT_EQ(cudaStreamSynchronize(stream_), cudaSuccess);
    return {static_cast<T*>(pinned_), static_cast<T*>(pinned_) + size_};
  }

 private:
  std::size_t size_;
  void* pinned_ = nullptr;
  void* device_ = nullptr;
  cudaStream_t stream_ = nullptr;
};

class SimulatedArrays : public ::testing::Test {
 protected:
  void SetUp() override {
    sim::settings() = {};
    sim::reset();
  }
  void TearDown() override { EXPECT_EQ(sim::counts().bytes_held, 0U); }
};

TEST_F(SimulatedArrays, TilesAreFittedWhereTheyLie) {
  const Workload work({.tiles = 8});
  Engine engine = simulated_engine();
  const Solution expected = work.solve(engine, work.options());
  const DeviceArray values(work.narrow);
  TileBatch batch = work.batch();
  batch.on_device = true;
  EXPECT_THAT(message_of([&] { engine.fit_batch(batch, work.options()); }), HasSubstr("device"));
  batch.values = values.data();
  std::vector<Flag> flags(work.values.size());
  const std::size_t before = sim::counts().bytes_up;
  EXPECT_EQ(engine.fit_batch(batch, work.options(), {flags}).coefficients,
            expected.result.coefficients);
  EXPECT_EQ(flags, expected.flags);
  EXPECT_LT(sim::counts().bytes_up - before, values.bytes());
  EXPECT_THAT(message_of([&] { cpu_engine().fit_batch(batch, work.options()); }),
              HasSubstr("CUDA"));
}

TEST_F(SimulatedArrays, AGridGivesTheResultsOfItsTwinOnTheHost) {
  Grid grid(37, 61, hills, 0.008, 0.05);
  grid.at(5, 7) = std::nan("");
  const Options options{.delta = 0.01};
  Engine engine = simulated_engine({.threads = 1});
  const Fitted expected(engine, grid.view(), options);

  // The device has it transposed, and upside down.
  const std::size_t count = grid.values.size();
  std::vector<double> turned(count);
  for (std::size_t i = 0; i < count; ++i) turned[i % 61 * 37 + 36 - i / 61] = grid.values[i];
  const DeviceArray flags{std::vector<Flag>(count)};
  const DeviceArray cleaned{std::vector<double>(count)};
  const DeviceArray values(turned);
  std::vector<double> fitted(count);
  const Result result = engine.fit({values.data() + 36, grid.shape, {-1, 37}, grid.axes, true},
                                   options, {flags.span(), fitted, cleaned.span()});
  EXPECT_EQ(result.report.backend, "cuda");
  EXPECT_EQ(bytes_of(result.model), bytes_of(expected.model));
  EXPECT_EQ(flags.fetch(), expected.flags);
  EXPECT_THAT(cleaned.fetch(), Pointwise(NanSensitiveDoubleEq(), expected.cleaned));
  EXPECT_THAT(fitted, Pointwise(NanSensitiveDoubleEq(), expected.fitted));
}

TEST_F(SimulatedArrays, ABatchWaitsForTheCallersWorkOnce) {
  const Workload work({.tiles = 12});
  Engine engine = simulated_engine({.backend = Backend::cuda, .threads = 1, .batch = 3});
  const DeviceArray values(work.narrow);
  TileBatch batch = work.batch();
  batch.on_device = true;
  batch.values = values.data();
  engine.fit_batch(batch, work.options());  // growing a buffer waits too
  const std::int64_t before = sim::counts().waits_for_all;
  EXPECT_EQ(engine.fit_batch(batch, work.options()).report.unfitted_patches, 0);
  EXPECT_EQ(sim::counts().waits_for_all, before + 1);
}

TEST_F(SimulatedArrays, AGridAndItsOutputsStayOnTheDevice) {
  const Grid grid(
      256, 600, [](double row, double column) { return 1e-5 * row * column; }, 0.003, 0.02);
  const std::size_t count = grid.values.size();
  const std::vector<float> narrow(grid.values.begin(), grid.values.end());
  const DeviceArray values(narrow);
  const DeviceArray flags{std::vector<Flag>(count)};
  const DeviceArray cleaned{std::vector<float>(count)};
  Engine engine = simulated_engine();
  const Options options{.delta = 0.01, .tiling = Tiling::fixed({32})};
  const Fitted expected(engine, GridView{narrow.data(), grid.shape}, options);
  const sim::Counts before = sim::counts();
  engine.fit({.values = values.data(), .shape = grid.shape, .on_device = true}, options,
             {.flags = flags.span(), .cleaned_float = cleaned.span()});
  EXPECT_LT(sim::counts().bytes_up - before.bytes_up, count / 2);
  EXPECT_LT(sim::counts().bytes_down - before.bytes_down, count);
  EXPECT_EQ(flags.fetch(), expected.flags);
  EXPECT_EQ(cleaned.fetch(), std::vector<float>(expected.cleaned.begin(), expected.cleaned.end()));
}

// The host decides which of a loose patch's values are given out.
TEST_F(SimulatedArrays, OutputsThatTheHostMendsGoBackToTheDevice) {
  Grid grid(64, 64, hills, 0.008, 0.05);
  for (std::size_t i = 0; i < grid.values.size(); ++i) {
    if (i % 64 > i / 64 / 2) grid.values[i] = std::nan("");
  }
  Engine engine = simulated_engine();
  const Fitted expected(engine, grid.view(), {});
  const DeviceArray values(grid.values);
  const DeviceArray fitted{std::vector<double>(grid.values.size())};
  engine.fit({values.data(), grid.shape, {}, grid.axes, true}, {}, {.fitted = fitted.span()});
  EXPECT_THAT(fitted.fetch(), Pointwise(NanSensitiveDoubleEq(), expected.fitted));
}

TEST_F(SimulatedArrays, FloatsInSeveralSlabsWithAnEstimatedDelta) {
  const Grid grid(
      3, 120000, [](double row, double) { return row; }, 0.008, 0.02);
  const std::vector<float> narrow(grid.values.begin(), grid.values.end());
  const Options options{.degree = 0, .tiling = Tiling::fixed({1, 4000}), .strict = true};
  Engine engine = simulated_engine({.backend = Backend::cuda, .threads = 1, .memory = 1 << 24});
  const DeviceArray values(narrow);
  const DeviceArray flags{std::vector<Flag>(narrow.size())};
  const DeviceArray deltas{std::vector<double>(narrow.size())};
  const Result result =
      engine.fit({.values = values.data(), .shape = grid.shape, .on_device = true}, options,
                 {.flags = flags.span(), .deltas = deltas.span()});
  EXPECT_EQ(grid.misjudged(flags.fetch()), 0);
  EXPECT_THAT(deltas.fetch(), ::testing::Each(result.report.delta));
}

TEST_F(SimulatedArrays, AGridInTheWrongPlaceIsRefused) {
  const Grid grid(20, 20, hills, 0.008);
  const DeviceArray values(grid.values);
  const GridView on_device{values.data(), grid.shape, {}, {}, true};
  GridView mislabelled = grid.view();
  mislabelled.on_device = true;
  Engine engine = simulated_engine();
  EXPECT_THAT(message_of([&] { engine.fit(mislabelled); }), HasSubstr("not in the memory of a"));
  EXPECT_THAT(message_of([&] { cpu_engine().fit(on_device); }), HasSubstr("backend is CUDA"));
  EXPECT_THAT(message_of([&] { simulated_engine({.device = 1}).fit(on_device); }),
              HasSubstr("is on device 0, and the engine uses device 1"));
  const Model model = engine.fit(on_device, {.delta = 0.01}).model;
  EXPECT_THAT(message_of([&] { static_cast<void>(model.verify(on_device)); }),
              HasSubstr("only Engine::fit"));
}

}  // namespace
}  // namespace tilefit::testing
