#include "src/review/surprises.h"

#include <algorithm>

#include "src/geometry/plane.h"
#include "src/mesh/medians.h"

namespace tilefit::detail {
namespace {

/// A line with fewer links has no slope: one spike would be half of its steps.
constexpr Index kShortestLine = 4;

TILEFIT_WIDE void subtract(const double* from, const double* less, Index count, double* out) {
  for (Index i = 0; i < count; ++i) out[i] = from[i] - less[i];
}

/// The slope is the median of the six in line with a link. Being symmetric, it follows a curve.
class LineWalker {
 public:
  LineWalker(const Mesh& mesh, int axis, double* surprises)
      : mesh_(mesh), axis_(axis), stride_(mesh.strides[axis]), surprises_(surprises) {}

  void run() {
    const bool at_once = mesh_.is_regular() && mesh_.is_even[axis_];
    at_once ? take_all_inner() : void(std::fill_n(surprises_, mesh_.size(), kNan));
    const Slots* linked = mesh_.linked.data();
    const auto both = static_cast<Slots>(3 << 2 * axis_);
    std::vector<Node> ends;  // the first of kEnd links at the start or the end of a line
    for_each_where(
        0, mesh_.size(), [=](Node i) { return static_cast<Slots>(linked[i] & both) != both; },
        [&](Node i) {
          const bool starts = mesh_.has_link(i, 2 * axis_ + 1);
          if (!starts) surprises_[i] = kNan;
          if (at_once && is_long(i, 2 * axis_ + (starts ? 1 : 0))) {
            ends.push_back(starts ? i : i - kEnd * stride_);
          } else if (starts) {
            walk(i);
          }
        });
    take_ends(ends);
  }

 private:
  /// The links on which the three at an end of a line depend.
  static constexpr Node kEnd = 7;

  [[nodiscard]] bool is_long(Node i, int slot) const {
    for (Node k = 0; k < kEnd; ++k, i += mesh_.offsets[slot]) {
      if (!mesh_.has_link(i, slot)) return false;
    }
    return true;
  }

  /// As if all places were one line. That is right for the links with three more on each side.
  void take_all_inner() {
    constexpr Index kAtOnce = 4096;  // so that the steps stay in the cache
    const Index reach = 3 * Index{stride_};
    const Index stop = mesh_.size() - reach - stride_;
    const Index part = std::max(kAtOnce, 4 * reach);
    for (Index first = reach; first < stop; first += part) {
      const Index count = std::min(part, stop - first);
      slopes_.resize(count + 2 * reach);
      const double* values = mesh_.values.data() + first - reach;
      subtract(values + stride_, values, count + 2 * reach, slopes_.data());
      median_of_inner(&slopes_[reach], count, stride_, surprises_ + first);
      subtract(&slopes_[reach], surprises_ + first, count, surprises_ + first);
    }
  }

  /// The ends of all long lines side by side, as short lines.
  void take_ends(const std::vector<Node>& ends) {
    const auto count = std::ssize(ends);
    slopes_.resize(kEnd * count);
    medians_.resize(kEnd * count);
    for (Index e = 0; e < count; ++e) {
      for (Index k = 0, i = ends[e]; k < kEnd; ++k, i += stride_)
        slopes_[k * count + e] = mesh_.values[i + stride_] - mesh_.values[i];
    }
    median_of_neighbours(slopes_.data(), kEnd, count, medians_.data());
    for (Index e = 0; e < count; ++e) {
      const Index first = mesh_.has_link(ends[e], 2 * axis_) ? 3 : 0;
      const Index stop = mesh_.has_link(ends[e] + kEnd * stride_, 2 * axis_ + 1) ? 4 : kEnd;
      for (Index k = first; k < stop; ++k)
        surprises_[ends[e] + k * stride_] = slopes_[k * count + e] - medians_[k * count + e];
    }
  }

  void walk(Node start) {
    line_.clear();
    lengths_.clear();
    slopes_.clear();
    const double* tick = &mesh_.ticks[axis_][mesh_.index(start, axis_)];
    for (Node i = start, j = 0; (j = mesh_.neighbour(i, 2 * axis_ + 1)) != kNoNode; i = j) {
      const double step = surprises_[i] = mesh_.values[j] - mesh_.values[i];
      const double from = *tick;
      tick += j - i == stride_ ? 1 : (j - i) / stride_;
      const double length = std::abs(*tick - from);
      line_.push_back(i);
      lengths_.push_back(length);
      slopes_.push_back(length > 1e-150 ? step / length : 0);
    }
    if (std::ssize(line_) < kShortestLine) return;
    medians_.resize(line_.size());
    median_of_neighbours(slopes_.data(), std::ssize(line_), 1, medians_.data());
    for (std::size_t k = 0; k < line_.size(); ++k)
      surprises_[line_[k]] -= std::clamp(medians_[k] * lengths_[k], -1e141, 1e141);
  }

  const Mesh& mesh_;
  int axis_;
  Node stride_;
  double* surprises_;
  std::vector<Node> line_;
  std::vector<double> lengths_;
  std::vector<double> slopes_;
  std::vector<double> medians_;
};

/// The gradient of each cell, by least squares on its links' steps, with ever fewer of the worst.
void within_cells(const Mesh& mesh, double* surprises) {
  struct Rise {
    Point run;
    double rise;
    Index link;
  };
  std::vector<Rise> rises;
  std::vector<double> sizes;
  std::fill_n(surprises, mesh.links(), kNan);
  for (const NodeRun& cell : mesh.cell_runs) {
    rises.clear();
    for (Node i = cell.first; i < cell.first + cell.count; ++i) {
      const Point from = mesh.place(i);
      for (int slot = 0; slot < mesh.slots && mesh.neighbour(i, slot) != kNoNode; ++slot) {
        const Node j = mesh.neighbour(i, slot);
        rises.push_back({offset_between(from, mesh.place(j)), mesh.values[j] - mesh.values[i],
                         mesh.link(i, slot)});
      }
    }
    if (rises.empty()) continue;
    Plane plane;
    for (int round = 0; round < 4; ++round) {
      sizes.clear();
      for (const Rise& r : rises) sizes.push_back(std::abs(r.rise - plane.rise(r.run)));
      const auto middle = sizes.begin() + std::ssize(sizes) / 2;
      std::nth_element(sizes.begin(), middle, sizes.end());
      PlaneFit fit(mesh.dims);
      for (const Rise& r : rises) {
        if (std::abs(r.rise - plane.rise(r.run)) <= 2.5 * *middle) fit.add(r.run, r.rise);
      }
      plane = fit.solve();
    }
    for (const Rise& r : rises) surprises[r.link] = r.rise - plane.rise(r.run);
  }
}

}  // namespace

void find_surprises(const Mesh& mesh, double* surprises) {
  if (!mesh.is_lattice()) return within_cells(mesh, surprises);
  for (int axis = 0; mesh.size() > 0 && axis < mesh.dims; ++axis)
    LineWalker(mesh, axis, surprises + Index{axis} * mesh.size()).run();
}

}  // namespace tilefit::detail
