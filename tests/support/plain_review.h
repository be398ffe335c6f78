// The review's passes on a small 2-D grid, written plainly from docs/methods.md. It shares no code
// with the kernels, and knows nothing of edges, gaps or steps.
#pragma once

#include <vector>

namespace tilefit::testing {

class PlainReview {
 public:
  /// The side is a multiple of 8.
  PlainReview(std::vector<double> values, int side);

  /// Whether a reading is so far from the edges that all of the passes hold for it.
  [[nodiscard]] bool is_inner(int i) const;

  struct Hearing {
    double expected = 0;
    double score = 0;
    double repair = 0;
  };
  /// By those of its witnesses that are not faults.
  [[nodiscard]] Hearing hear(int i) const;

  std::vector<int> piece_sizes;
  std::vector<bool> faults;

 private:
  [[nodiscard]] double surprise(int i, int stride) const;
  [[nodiscard]] double spread(int cell, int stride) const;
  [[nodiscard]] double spread_near(int cell, int stride) const;
  [[nodiscard]] double noise(int cell) const;
  [[nodiscard]] int cell_of(int i) const;
  void find_pieces();

  std::vector<double> values_;
  int side_;
};

}  // namespace tilefit::testing
