// The terms of a patch's polynomial, and the tables by which the kernels sum over them.
#pragma once

#include <array>
#include <vector>

#include "kernels/batch.h"
#include "tilefit/options.h"

namespace tilefit::detail {

using Extents = std::array<Index, kAxes>;

/// The highest total degree in `dims` variables.
int degree_limit(Basis kind, int dims);

/// The number of terms of total degree up to `degree`.
Index count_terms(Basis kind, int dims, int degree);

/// For Terms::of: scattered points limit no axis.
inline Extents scattered_extents(int dims) {
  Extents extents = {1, 1, 1, 1};
  for (int a = 0; a < dims; ++a) extents[a] = kMaxFunctions;
  return extents;
}

class Terms {
 public:
  /// The basis of a tile that has `extents` distinct positions on each axis. An axis with a single
  /// position drops out. Bases are built once, and live as long as the program.
  static const Terms& of(Basis kind, int degree, const Extents& extents);

  /// As `of`, but for any degree; a decoder's polynomials go past the limits of the kernels.
  static std::vector<std::array<std::uint8_t, kAxes>> list(Basis kind, int degree,
                                                           std::array<int, kAxes> functions);

  Terms(Basis kind, int degree, std::array<int, kAxes> functions);
  Terms(const Terms&) = delete;
  Terms& operator=(const Terms&) = delete;

  [[nodiscard]] const BasisView& view() const { return view_; }
  [[nodiscard]] int size() const { return view_.terms; }
  /// The input's axis that is axis `a` of the view.
  [[nodiscard]] int axis(int a) const { return axis_[a]; }
  /// Functions on each of the input's axes.
  [[nodiscard]] const std::array<int, kAxes>& functions() const { return functions_; }
  /// The function of term k on each of the input's `dims` axes.
  [[nodiscard]] std::vector<int> index(int k, int dims) const;

 private:
  void build_gram();

  BasisView view_;
  std::array<int, kAxes> functions_;
  std::array<int, kAxes> axis_{};
  std::vector<std::array<std::uint8_t, kAxes>> terms_;
  std::vector<std::array<std::uint8_t, kAxes>> term_outers_;
  std::vector<std::array<std::uint8_t, kAxes>> moment_outers_;
  std::vector<std::int16_t> term_of_;
  std::vector<std::int32_t> gram_start_;
  std::vector<GramPart> gram_;
};

}  // namespace tilefit::detail
