// Tiles with a known truth, and the score of a fit against it.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <vector>

#include "tilefit/tilefit.h"

namespace tilefit::testing {

enum class Fault { spikes, biased, near, wild, lines, patch, rival, edge };
enum class Noise { uniform, gaussian, levels, none };

constexpr std::array<Fault, 8> kFaults = {Fault::spikes, Fault::biased, Fault::near,  Fault::wild,
                                          Fault::lines,  Fault::patch,  Fault::rival, Fault::edge};

const char* name(Fault fault);

struct Spec {
  Fault fault = Fault::spikes;
  double share = 0.1;
  Noise noise = Noise::uniform;
  std::int64_t tiles = 64;
  std::int64_t side = 16;
  int dims = 2;
  int degree = 3;
  bool scattered = false;
  bool is_double = false;  // always, for noise that can be removed exactly
  double missing = 0;
  double delta = 0.01;
  int levels = 3;
  std::uint64_t seed = 1;
};

struct Score {
  double recovered = 0;  // share of tiles within 2 delta of the truth at every honest reading
  double exact = 0;      // share of tiles within 1e-8 of it everywhere
  double honest_flagged = 0;
  double faults_missed = 0;
  double worst_error = 0;        // anywhere in a fitted tile, in deltas
  std::int64_t wrong_flags = 0;  // that break the promise
};

struct Solution {
  std::vector<Flag> flags;
  std::vector<double> fitted;
  BatchResult result;
};

/// Each tile is its own polynomial, at most 1 in size. All arrays hold one tile after another.
struct Workload {
  explicit Workload(const Spec& wanted);

  Spec spec;
  std::int64_t readings;  // of a tile
  std::vector<double> values;
  std::vector<float> narrow;  // the same, unless is_double
  std::vector<double> truth;
  std::vector<bool> faulty;
  std::vector<std::vector<double>> coordinates;  // of scattered tiles, in [-1, 1]
  std::vector<std::int64_t> offsets;

  [[nodiscard]] TileBatch batch() const;
  [[nodiscard]] Options options() const {
    return {.delta = spec.delta, .degree = spec.degree, .tiling = Tiling::fixed({spec.side})};
  }
  [[nodiscard]] Solution solve(Engine& engine, const Options& options) const;
  [[nodiscard]] Score score(const Solution& solution) const;

  /// The tiles side by side, `across` of them along the last axis and the rest along the first.
  [[nodiscard]] std::vector<std::int64_t> grid_shape(std::int64_t across) const;
  template <class T>
  [[nodiscard]] std::vector<T> as_grid(const std::vector<T>& tiled, std::int64_t across) const {
    std::vector<T> grid(tiled.size());
    const std::int64_t rows = readings / spec.side;
    for (std::int64_t i = 0; i < std::ssize(tiled); ++i) {
      const std::int64_t tile = i / readings;
      const std::int64_t row = tile / across * rows + i % readings / spec.side;
      grid[(row * across + tile % across) * spec.side + i % spec.side] = tiled[i];
    }
    return grid;
  }
};

/// The exponents of all terms of total degree up to `degree`.
std::vector<std::vector<int>> exponents(int dims, int degree);

/// The products of Chebyshev polynomials at a point of [-1, 1]^dims, from cosines.
std::vector<double> chebyshev_row(const std::vector<std::vector<int>>& terms,
                                  const std::vector<double>& t);

/// The position in [-1, 1]^dims of reading i of a grid tile.
std::vector<double> grid_position(std::int64_t i, std::int64_t side, int dims);

}  // namespace tilefit::testing
