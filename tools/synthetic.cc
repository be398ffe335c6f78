#include "synthetic.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <random>
#include <span>

namespace tilefit::cli {
namespace {

class Dice {
 public:
  double uniform(double low, double high) {
    return std::uniform_real_distribution(low, high)(random_);
  }
  double sign() { return uniform(-1, 1) < 0 ? -1 : 1; }
  double noise(Noise kind) {
    if (kind == Noise::gaussian) return std::clamp(normal_(random_) / 4, -0.999, 0.999);
    if (kind == Noise::three_levels) return std::floor(uniform(-1, 2));
    return kind == Noise::uniform ? uniform(-0.999, 0.999) : 0;
  }

 private:
  std::mt19937_64 random_{7};  // NOLINT(bugprone-random-generator-seed): the same grid every time
  std::normal_distribution<double> normal_;
};

/// By Horner's rule. It takes its coefficients from `next` on.
double polynomial_at(std::span<const double> x, int degree, const double*& next) {
  if (x.empty()) return *next++;
  double value = 0;
  for (int power = degree; power >= 0; --power)
    value = value * x[0] + polynomial_at(x.subspan(1), degree - power, next);
  return value;
}

}  // namespace

Synthetic make_sensor_frame() {
  constexpr std::int64_t kRows = 384;
  constexpr std::int64_t kColumns = 512;
  Synthetic frame{{kRows, kColumns}, {}, std::vector<bool>(kRows * kColumns)};
  Dice dice;
  for (std::int64_t row = 0; row < kRows; ++row) {
    for (std::int64_t column = 0; column < kColumns; ++column) {
      const auto x = static_cast<double>(column);
      const auto y = static_cast<double>(row);
      const auto spot = [&](double at_x, double at_y, double width) {
        return std::exp(-std::pow(std::hypot(x - at_x, y - at_y) / width, 2));
      };
      const double scene = 20 + 3 * std::sin(x / 110) * std::cos(y / 90) + 7 * spot(150, 130, 38) +
                           6 * spot(380, 250, 14) - 5 * spot(250, 300, 22);
      frame.values.push_back(scene + 0.2 * dice.noise(Noise::gaussian));
    }
  }
  const auto spoil = [&](std::int64_t i, double value) {
    frame.values[i] = value;
    frame.faulty[i] = true;
  };
  for (std::int64_t i = 0; i < kRows * kColumns; ++i) {
    if (dice.uniform(0, 1) < 0.04) spoil(i, frame.values[i] + dice.sign() * dice.uniform(1.5, 12));
    if (i / kColumns % 97 == 60) spoil(i, 45);
  }
  for (int block = 0; block < 24; ++block) {
    const auto corner = static_cast<std::int64_t>(dice.uniform(0, kRows - 7)) * kColumns +
                        static_cast<std::int64_t>(dice.uniform(0, kColumns - 7));
    for (std::int64_t k = 0; k < 49; ++k) spoil(corner + k / 7 * kColumns + k % 7, 0);
  }
  return frame;
}

Synthetic make_field(std::int64_t side, bool rough) {
  Synthetic field{{side, side}, std::vector<double>(side * side), std::vector<bool>(side * side)};
  Dice dice;
  // Waves in all directions, each as high as it is long.
  for (int wave = 0; wave < (rough ? 27 : 7); ++wave) {
    const double length = 400 * std::pow(0.8, wave);
    const double angle = dice.uniform(0, 6.283);
    const double phase = dice.uniform(0, 6.283);
    std::vector<std::complex<double>> along(side);
    for (std::int64_t x = 0; x < side; ++x)
      along[x] =
          std::polar(length / 400, static_cast<double>(x) * std::cos(angle) / length + phase);
    for (std::int64_t y = 0; y < side; ++y) {
      const auto across = std::polar(1.0, static_cast<double>(y) * std::sin(angle) / length);
      for (std::int64_t x = 0; x < side; ++x)
        field.values[y * side + x] += (along[x] * across).real();
    }
  }
  for (std::int64_t i = 0; i < side * side; ++i) {
    field.values[i] += (rough ? 0.1 : 1) * kBenchDelta * dice.noise(Noise::gaussian);
    field.faulty[i] = dice.uniform(0, 1) < 0.05;
    if (field.faulty[i]) field.values[i] += dice.sign() * dice.uniform(10, 100) * kBenchDelta;
  }
  return field;
}

Synthetic make_tiles(const std::vector<std::int64_t>& tile, std::int64_t readings, int degree,
                     Noise noise, double share, bool edge) {
  const auto dims = static_cast<int>(tile.size());
  const std::int64_t size =
      std::reduce(tile.begin(), tile.end(), std::int64_t{1}, std::multiplies());
  const double tiles = static_cast<double>(readings) / static_cast<double>(size);
  const auto on_side = std::max<std::int64_t>(1, std::llround(std::pow(tiles, 1.0 / dims)));
  Synthetic grid;
  std::int64_t all = 1;
  for (const std::int64_t side : tile) all *= grid.shape.emplace_back(side * on_side);
  grid.values.resize(all);
  grid.faulty.resize(all);
  Dice dice;
  std::vector<double> x(dims);
  std::vector<double> c(static_cast<std::size_t>(std::pow(degree + 1, dims)));
  for (std::int64_t number = 0; number < all / size; ++number) {
    for (double& coefficient : c) coefficient = dice.uniform(-0.4, 0.4);
    const double angle = dims > 1 ? dice.uniform(0, 6.283) : 0;
    const double across[] = {std::cos(angle), std::sin(angle)};
    const double shift = dice.sign() * dice.uniform(20, 50) * kBenchDelta;
    for (std::int64_t k = 0; k < size; ++k) {
      std::int64_t i = 0;
      for (std::int64_t a = dims - 1, rest = k, others = number, stride = 1; a >= 0;
           stride *= grid.shape[a--]) {
        x[a] = static_cast<double>(2 * (rest % tile[a]) + 1) / static_cast<double>(tile[a]) - 1;
        i += (others % on_side * tile[a] + rest % tile[a]) * stride;
        rest /= tile[a];
        others /= on_side;
      }
      const double* next = c.data();
      double value = polynomial_at(x, degree, next);
      const bool faulty = edge ? x.back() * across[0] + x.front() * across[1] < 2 * share - 1
                               : dice.uniform(0, 1) < share;
      if (faulty) value += edge ? shift : dice.sign() * dice.uniform(6, 100) * kBenchDelta;
      grid.values[i] = value + kBenchDelta * dice.noise(noise);
      grid.faulty[i] = faulty;
    }
  }
  return grid;
}

}  // namespace tilefit::cli
