#include "src/review/spreads.h"

namespace tilefit::detail {
namespace {

/// Fewer links say too little of a cell's spread.
constexpr double kFewestLinks = 8;

/// The number that 3 in 8 are below, among 31 of them: for normal noise, 0.49 deviations.
/// Counting those below each is quicker than any sorting.
double low_quantile(const double* sizes, std::uint32_t count) {
  constexpr std::uint32_t kSample = 32;
  const auto number = [&](std::uint32_t k) { return sizes[k * count / (kSample - 1)]; };
  // By their leading bits, which keep their order and no size overflows.
  std::int32_t keys[kSample];
  for (std::uint32_t k = 0; k < kSample - 1; ++k)
    keys[k] = static_cast<std::int32_t>(std::bit_cast<std::uint64_t>(number(k)) >> 37U << 5U | k);
  keys[kSample - 1] = std::numeric_limits<std::int32_t>::max();
  using Eight = std::int32_t __attribute__((vector_size(32)));
  Eight parts[4];
  std::memcpy(parts, keys, sizeof parts);
  Eight below[4] = {};
  for (std::uint32_t j = 0; j < kSample - 1; ++j) {
#pragma GCC unroll 4
    for (int k = 0; k < 4; ++k) below[k] -= keys[j] < parts[k];
  }
  Eight chosen = {};
  for (int k = 0; k < 4; ++k) chosen |= parts[k] & (below[k] == 3 * kSample / 8 - 1);
  std::int32_t found = 0;
  for (int k = 0; k < 8; ++k) found |= chosen[k];
  return number(found % kSample);
}

/// `flat` of the sizes are 0, and do not count.
double trimmed_spread(const double* sizes, Index count, double flat, double floor) {
  if (static_cast<double>(count) - flat < kFewestLinks) return 0;
  double spread = std::max(low_quantile(sizes, static_cast<std::uint32_t>(count)) / 0.49, floor);
  double before = kNan;
  for (int round = 0; round < 3; ++round) {
    const double limit = 3.5 * spread;
    Four counts = {};
    Four squares = {};
    for_each_four(count, [&](auto at) {
      const Four size = at(sizes);
      counts += size <= limit ? four_of(1) : Four{};
      squares += size <= limit ? size * size : Four{};
    });
    const double near = total(counts) - flat;
    if (near == std::exchange(before, near)) break;  // the same links again
    if (near < kFewestLinks) return 0;
    spread = std::max(std::sqrt(total(squares) / near), floor);
  }
  return spread;
}

/// `spreads` comes with each cell's number of flat links.
TILEFIT_WIDE void measure_cells(const Mesh& mesh, const double* surprises, double floor,
                                double* __restrict sizes, double* spreads) {
  for (Node cell = 0; cell < mesh.cells(); ++cell) {
    for (int direction = 0; direction < directions_of(mesh); ++direction, ++spreads) {
      Index count = 0;
      Four present = {};
      for_each_link_run(mesh, cell, direction, [&](Index first, Index length) {
        for_each_four(length, [&, to = sizes + count](auto at) mutable {
          const Four size = abs_of(at(surprises + first));
          present += size >= 0 ? four_of(1) : Four{};
          std::memcpy(std::exchange(to, to + 4), &size, sizeof size);
        });
        count += length;
      });
      const Index absent = count - static_cast<Index>(total(present));
      for (Index k = 0, to = 0; absent > 0 && k < count; ++k) {
        sizes[to] = sizes[k];
        to += std::isnan(sizes[k]) ? 0 : 1;
      }
      *spreads = trimmed_spread(sizes, count - absent, *spreads, floor);
    }
  }
}

}  // namespace

std::vector<double> measure_spreads(const Mesh& mesh, double* surprises, double usual,
                                    double floor) {
  const int directions = directions_of(mesh);
  std::vector<double> spreads(Index{mesh.cells()} * directions);
  std::vector<std::pair<Index, double>> changed;
  const auto leave_out = [&](Node i, int slot, Node j) {
    const Index link = mesh.link(i, slot);
    // The jump to a stuck row would be a quarter of a cell's links.
    if (std::abs(surprises[link]) > 8 * usual) {
      changed.emplace_back(link, std::exchange(surprises[link], kNan));
    } else if (is_flat(mesh, i, j) && (!mesh.is_lattice() || slot % 2 == 1)) {
      if (std::isnan(surprises[link])) return;
      changed.emplace_back(link, std::exchange(surprises[link], 0));
      ++spreads[Index{mesh.cell_of[i]} * directions + (mesh.is_lattice() ? slot / 2 : 0)];
    }
  };
  const Slots* equal = mesh.equal.data();
  const Slots* linked = mesh.linked.data();
  const auto repeats = [=](Node i) {
    return (static_cast<Slots>(equal[i] & (equal[i] - 1)) != 0) | (equal[i] == linked[i]);
  };
  for_each_where(0, mesh.size(), repeats, [&](Node i) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j == kNoNode) continue;
      leave_out(i, slot, j);
      for (int back = 0; !mesh.is_lattice() && !repeats(j) && back < mesh.slots; ++back) {
        if (mesh.neighbour(j, back) == i) leave_out(j, back, i);
      }
    }
  });
  Index most = 0;
  for (Node cell = 0; cell < mesh.cells(); ++cell) {
    const std::span<const NodeRun> runs = mesh.runs_of(cell);
    most = std::max(most, std::ssize(runs) * runs.front().count);
  }
  std::vector<double> sizes(most * (mesh.is_lattice() ? 1 : mesh.slots) + 4);
  measure_cells(mesh, surprises, floor, sizes.data(), spreads.data());
  for (const auto& [link, surprise] : changed) surprises[link] = surprise;
  return spreads;
}

}  // namespace tilefit::detail
