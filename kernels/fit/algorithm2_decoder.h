// The paper's Algorithm 2: Welch-Berlekamp decoding in several variables.
//
// On a subset of the readings, q = z e for a locator e that vanishes on the faults, and q = p e.
//   1. write_row sets up the system. Where tiles share positions, q's columns are left out, and the
//      backend multiplies what remains by Code::projector.
//   2. The backend makes it triangular, by QR with no pivoting.
//   3. find_locator takes e from the triangle.
//   4. weigh_row keeps the readings where e is clearly not zero, and the backend fits p to them by
//      least squares. That stands in for the division q / e, which is unstable.
//   5. propose_decoded hands p to confirm.inl.
#pragma once

#include "kernels/fit/scalar.h"

namespace tilefit::detail {

/// Where one tile's arrays start in its record of doubles. Matrices are column-major.
struct DecoderLayout {
  DecoderLayout() = default;
  TILEFIT_SHARED DecoderLayout(const Code& code, int terms) {
    const bool shared = code.projector != nullptr;
    const auto take = [&](int count) { return (size += count) - count; };
    columns = code.locator_terms + (shared ? 0 : code.product_terms);
    height = shared ? code.equations() : code.rows;
    system = take(code.rows * columns);
    factored = shared ? take(height * columns) : system;
    triangle = factored + (shared ? 0 : code.product_terms * (height + 1));
    reflectors = take(columns);
    readings = take(code.rows);
    locator_rows = take(code.rows * code.locator_terms);
    locator = take(code.locator_terms);
    design = take(code.rows * (terms + 1));
    gram = take(terms * (terms + 1));
  }

  int size = 0;
  int columns = 0;       // of the system
  int height = 0;        // of the matrix that is factored
  int system = 0;        // rows x columns
  int factored = 0;      // height x columns
  int triangle = 0;      // the part of that which bears on e alone
  int reflectors = 0;    // working memory of the QR
  int readings = 0;      // the subset; -1 pads it
  int locator_rows = 0;  // rows x locator_terms: e's terms at the readings
  int locator = 0;       // e's coefficients
  int design = 0;        // rows x (K + 1): p's terms at the readings, then z
  int gram = 0;          // K x (K + 1): the normal equations, with their right-hand side
};

/// Calls visit(j, value) for the code's terms from `first` on, at reading i.
template <class Visit>
TILEFIT_SHARED void code_terms_at(const BatchView& batch, const Code& code, Index tile, Index i,
                                  int first, Visit visit) {
  double table[kAxes][kMaxCodeFunctions];
  double along = 0;
  for (int a = batch.basis.dims - 1; a >= 0; --a) {
    const double t = scalar::position(batch, tile, i, a, 0);
    along += code.direction[a] * t;
    scalar::axis_functions<double>(
        false, code.functions, [&](int /*p*/) { return a == 0 ? along : t; },
        [&](int f) -> double& { return table[a][f]; });
  }
  for (int j = first; j < code.product_terms + code.locator_terms; ++j) {
    visit(j, scalar::product<double>(code.term + j * kAxes, batch.basis.dims,
                                     [&](int a, int f) { return table[a][f]; }));
  }
}

/// Writes a seeded choice of `wanted` of the `present` readings for which usable(i) holds, in
/// rising order, and pads it with -1.
template <class Usable, class Number>
TILEFIT_SHARED void draw_readings(std::uint64_t random, Index present, int wanted, Usable usable,
                                  Number* out) {
  int drawn = 0;
  for (Index i = 0; present > 0 && drawn < wanted; ++i) {
    if (!usable(i)) continue;
    random = mix(random);
    const auto lot =
        static_cast<Index>(((random >> 32U) * static_cast<std::uint64_t>(present--)) >> 32U);
    if (lot < wanted - drawn) out[drawn++] = static_cast<Number>(i);
  }
  while (drawn < wanted) out[drawn++] = -1;
}

/// One tile's decoding, on its record.
struct Decoder {
  const BatchView& batch;
  const Code& code;
  const DecoderLayout& at;
  Index tile;
  double* record;

  /// Whether the tile has the readings for this code to locate even one fault.
  [[nodiscard]] TILEFIT_SHARED bool is_possible() const {
    return batch.states[tile].present > code.product_terms;
  }

  TILEFIT_SHARED void choose_readings(std::uint64_t seed) const {
    if (code.subset != nullptr) {
      for (int row = 0; row < code.rows; ++row) record[at.readings + row] = code.subset[row];
      return;
    }
    draw_readings(
        mix(seed), batch.states[tile].present, code.rows,
        [&](Index i) { return is_finite(value(i)); }, record + at.readings);
  }

  TILEFIT_SHARED void write_row(int row) const {
    const int terms = batch.basis.terms;
    const int skipped = code.product_terms + code.locator_terms - at.columns;
    const auto i = static_cast<Index>(record[at.readings + row]);
    const double used = i < 0 ? 0 : 1;
    const Index reading = i < 0 ? static_cast<Index>(record[at.readings]) : i;
    // A wild value that is clamped is still a fault, and no longer swamps the others.
    const double z =
        ::fmax(-1e4, ::fmin((value(reading) - batch.states[tile].centre) / scale(), 1e4));
    const auto entry = [&](int matrix, int column) -> double& {
      return record[matrix + column * code.rows + row];
    };
    code_terms_at(batch, code, tile, reading, skipped, [&](int j, double term) {
      const int k = j - code.product_terms;
      entry(at.system, j - skipped) = used * (k < 0 ? term : z * term);
      if (k >= 0) entry(at.locator_rows, k) = used * term;
    });
    scalar::terms_at(batch, tile, reading, [&](int k, double term) { entry(at.design, k) = term; });
    entry(at.design, terms) = z;
  }

  /// The first column that depends on those before it gives the locator of least degree.
  TILEFIT_SHARED void find_locator() const {
    const auto r = [&](int i, int j) { return record[at.triangle + j * at.height + i]; };
    const double negligible = 1e-11 * ::sqrt(static_cast<double>(code.rows));
    double* e = record + at.locator;
    int last = 0;
    while (last + 1 < code.locator_terms && last < code.equations() &&
           ::fabs(r(last, last)) > negligible)
      ++last;
    for (int j = last; j < code.locator_terms; ++j) e[j] = j == last ? 1 : 0;
    double norm = 1;
    for (int i = last - 1; i >= 0; --i) {
      double sum = 0;
      for (int j = i + 1; j <= last; ++j) sum -= r(i, j) * e[j];
      e[i] = sum / r(i, i);
      norm += ::fabs(e[i]);
    }
    for (int j = 0; j <= last; ++j) e[j] /= norm;
  }

  TILEFIT_SHARED void weigh_row(int row) const {
    double e = 0;
    for (int k = 0; k < code.locator_terms; ++k)
      e += record[at.locator_rows + k * code.rows + row] * record[at.locator + k];
    const double weight = ::fabs(e) / (::fabs(e) + 1e-3);
    for (int k = 0; k <= batch.basis.terms; ++k) record[at.design + k * code.rows + row] *= weight;
  }

  /// The right-hand side of the normal equations has become their solution.
  TILEFIT_SHARED void propose_decoded() const {
    const int terms = batch.basis.terms;
    TileState& state = batch.states[tile];
    double size = 0;
    for (int k = 0; k < terms; ++k) {
      const double c = record[at.gram + terms * terms + k];
      batch.rivals[tile * terms + k] = c * scale() + (k == 0 ? state.centre : 0);
      size += ::fabs(c);
    }
    if (is_finite(size)) state.marks |= kHasCandidate;
    for (int k = 0; batch.locators != nullptr && k < code.locator_terms; ++k) {
      batch.locators[tile * code.locator_terms + k] = record[at.locator + k];
    }
  }

  [[nodiscard]] TILEFIT_SHARED double value(Index i) const {
    return batch.read(batch.trusted, batch.offsets[tile] + i);
  }
  [[nodiscard]] TILEFIT_SHARED double scale() const {
    const TileState& state = batch.states[tile];
    return ::fmax(state.spread, state.unit);
  }
};

}  // namespace tilefit::detail
