// What the passes over a sheet keep between them. The host never sees it.
#pragma once

#include "kernels/review/places.h"

namespace tilefit::detail {

template <class Real>
struct Cell {
  Bits present;
  Bits tied[kMostDirections];  // the links that `tie` follows: first equal ones, then firm ones
  Bits among;                  // the readings that it gives a piece
  Bits main;                   // the readings that share the first of its parts
  Bits heads;                  // the first reading of each part
  Bits stuck;
  Bits found;                 // by the pass at hand
  Real own[kMostDirections];  // the spread in each direction; 0 if there are too few links
  Real noise;                 // the deviation of white noise that would give those
  Real tolerance;             // the surprise from which on a link near it is a jump
  std::int32_t plain;         // the readings that are plainly spikes
  std::int32_t crowding;      // their share around it, in kManySpikes, up to kInCrowd
  Spot spot;
  std::int32_t beside[2 * kAxes];  // the cells along each axis; itself at an edge
};

/// Where a piece lies.
enum PieceMark : std::int32_t { kOnRim = 1, kInCore = 2, kHasSide = 4 };

/// Two or more readings that links tie together.
struct Piece {
  Spot root;
  std::int32_t size;
  std::int32_t marks;
  std::int32_t border;   // links to other readings
  std::int32_t gaps;     // links that are absent, or lead to stuck readings
  std::int32_t above;    // a plateau's: the readings on its shore that are higher
  std::int32_t repeats;  // and those that equal the next
  Standing verdict;
  struct Votes {
    std::int32_t smooth;  // links to witnesses with no jump
    std::int32_t cliffs;
    std::int32_t heard;
    std::int32_t in_line;
    std::int32_t spared;   // those that only the rule of the tail keeps from being accused
    std::int32_t balance;  // the accused that are too high, less those that are too low
  } votes;
};

template <class Real>
struct Suspect {
  Spot spot;
  std::int32_t cell;
  std::int32_t piece;  // -1 if it is alone
  std::uint8_t smooth;
  std::uint8_t cliffs;
  Standing verdict;
  bool is_late;  // it has been heard only by those that nobody else could hear
  bool is_sheer;
  bool has_side;
  bool is_far;     // its witnesses all stand well to one side
  Real expected;   // NaN if it has too few witnesses
  Real score;      // the same
  Real roughness;  // of its witnesses: from 0 for noise to 1 for a field with detail of its own
  Real slope[kAxes];
};

template <class Real>
struct Bounds {
  Real lo[kAxes];
  Real hi[kAxes];
};

/// The least-squares polynomial of a node's readings. Its constant is `level` more than the first
/// coefficient, which keeps large values from rounding small ones.
struct NodeFit {
  double level;
  double squares;       // of its residuals
  double leaf_squares;  // of those of its leaves' own polynomials
  double fourths;       // each leaf's kurtosis, times its readings
  double noise;         // the squares that its links' noise would give
  double least_fault;   // the smallest change that a repair makes in it
  float exposure;
  std::int32_t count;
  std::int32_t leaf_freedom;
  std::int32_t rank;
  Choice::Kind kind;
  bool is_full;  // it has its mould's Gram matrix
  bool has_many_spikes;
  bool is_whole;  // one patch serves
};

/// A sheet's working memory, in the precision of its readings. Readings are scaled by Level::scale.
template <class Real, class Shape>
struct WorkOn {
  /// With null for the sheet's memory, only `bytes` is of use.
  TILEFIT_SHARED WorkOn(const SheetOf<Shape>& given, int threads)
      : sheet(given),
        lattice(given.lattice),
        tally(given.tally.data),
        standing(given.standings.data) {
    const Index spots = sheet.standings.size;
    if (spots == 0) return;
    const Index readings = Index{lattice.cells} * kCell;
    take(read, spots);
    take(clean, spots);
    take(parent, spots);
    take(size, spots);
    take(news, spots);
    take(verdicts, spots);
    take(score, sheet.with_scores ? spots : 0);
    take(cells, lattice.cells);
    take(surprises, scalar::max(lattice.directions * (readings + kRow), spots));
    miss = surprises;
    take(lengths, lattice.scattered ? spots : 2 * sheet.coordinates.size);
    take(places, lattice.scattered ? lattice.dims * spots : 0);
    take(bounds, lattice.scattered ? 4 * readings / kRun : 0);
    take(suspects, readings);
    take(pieces, readings / 2);
    for (std::int32_t*& list : lists) take(list, readings);
    const Plan& plan = sheet.plan;
    if (plan.nodes.size == 0) return;
    const Index leaves = (plan.nodes.size + 1) / 2;
    fitters = static_cast<int>(leaves < threads ? leaves : threads);
    pitch = padded(static_cast<int>(sheet.chosen.size / leaves));
    scratch_each = pitch * (scalar::max(4 * pitch, pitch + kCell) + 4) +
                   2 * (padded(plan.largest_leaf, kRow) + kRow);
    take(fits, plan.nodes.size);
    take(coefficients, plan.nodes.size * pitch);
    take(scratch, fitters * scratch_each);
    take(grams, plan.nodes.size * pitch * pitch);
  }

  const SheetOf<Shape>& sheet;
  const Shape& lattice;
  Tally* tally;
  Standing* standing;
  Real* read = nullptr;   // NaN where missing; small enough to be squared
  Real* clean = nullptr;  // the same for witnesses, the repair for faults, and else NaN
  Spot* parent = nullptr;
  std::int32_t* size = nullptr;  // at a root: of its piece, or the complement of that one's number
  Real* miss = nullptr;          // residuals, once the surprises are no longer needed
  Real* score = nullptr;         // if they are wanted
  std::uint8_t* news = nullptr;  // at a suspect: the last round for which it got a new witness
  Standing* verdicts = nullptr;  // at a suspect: its latest, for its neighbours to see
  Cell<Real>* cells = nullptr;
  Real* surprises = nullptr;  // [direction][cell][bit]
  Real* lengths = nullptr;    // of each link between ticks, then their inverses; or a point's reach
  Real* places = nullptr;     // scattered: [axis][spot], in about the distance between neighbours
  Bounds<Real>* bounds = nullptr;
  Suspect<Real>* suspects = nullptr;
  Piece* pieces = nullptr;
  std::int32_t* lists[3] = {};  // of suspects: the open ones in even and odd rounds, and the asked

  int fitters = 0;  // the threads that fit tiles
  int pitch = 0;    // the terms, padded
  Index scratch_each = 0;
  NodeFit* fits = nullptr;
  double* coefficients = nullptr;
  double* scratch = nullptr;
  double* grams = nullptr;

  std::size_t bytes = 0;

 private:
  template <class T>
  TILEFIT_SHARED void take(T*& array, Index count) {
    if (sheet.working != nullptr) array = reinterpret_cast<T*>(sheet.working + bytes);
    bytes += (sizeof(T) * count + 63) / 64 * 64;
  }
};

inline std::size_t working_bytes(const Sheet& sheet, int threads) {
  Sheet empty = sheet;
  empty.working = nullptr;
  return sheet.is_double ? WorkOn<double, Lattice>(empty, threads).bytes
                         : WorkOn<float, Lattice>(empty, threads).bytes;
}

}  // namespace tilefit::detail
