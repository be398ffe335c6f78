// A sheet is one block with its halo, as a backend reviews and checks it. It is plain data, so the
// same structs describe host memory and device memory. See README.md.
#pragma once

#include "kernels/review/lattice.h"
#include "kernels/review/rules.h"

namespace tilefit::detail {

template <class T>
struct Array {
  T* data = nullptr;
  Index size = 0;

  TILEFIT_SHARED T& operator[](Index i) const { return data[i]; }
  [[nodiscard]] T* begin() const { return data; }
  [[nodiscard]] T* end() const { return data + size; }
};

enum class Zone : std::uint8_t { core, halo, rim };

/// What the review thinks of a reading. Those before `suspect` are witnesses.
enum class Standing : std::uint8_t {
  trusted,    // part of the field
  acquitted,  // neither tied to the field nor shown to be wrong
  spared,     // the same, though it would be a fault in a record with thin tails
  suspect,    // only while the review goes on
  unheard,    // it has too few witnesses
  missing,
  stuck,  // one of many with the same value, and not convicted
  // The convicted.
  spike,
  island,
  dead,     // stuck
  invalid,  // or masked
};

/// Added to the standing of a fault that is too far from witnesses for a hearing to repair it.
constexpr int kDeep = 16;

TILEFIT_SHARED Standing kind_of(Standing s) {
  return static_cast<Standing>(static_cast<int>(s) % kDeep);
}
TILEFIT_SHARED bool is_deep(Standing s) { return static_cast<int>(s) >= kDeep; }
TILEFIT_SHARED bool is_witness(Standing s) { return s < Standing::suspect; }
TILEFIT_SHARED bool is_convicted(Standing s) { return s >= Standing::spike; }
TILEFIT_SHARED bool is_stuck(Standing s) {
  return s == Standing::stuck || kind_of(s) == Standing::dead;
}

/// The values of the public Reason.
enum ReasonValue : std::uint8_t {
  kNoReason,
  kSpike,
  kIsland,
  kStuck,
  kOutOfRange,
  kRealStructure,
  kWithinTail,
  kTooFewWitnesses,
  kMasked,
};

enum QartodValue : std::uint8_t {
  kQartodPass = 1,
  kQartodNotEvaluated,
  kQartodSuspect,
  kQartodFail,
  kQartodMissing = 9
};

/// A basis with its tables, on a sheet's axes. `view` points into it once it is `bind`ed.
struct SheetBasis {
  BasisView view;
  int axis[kAxes];
  std::uint8_t term[kMaxTerms * kAxes];
  std::uint8_t outer[kMaxTerms * kAxes];
  std::int16_t term_of[kMaxTerms];

  /// For a copy that will be at `place`, which may be on a device.
  void bind(const SheetBasis* place) {
    view.term = place->term;
    view.rows.outer = place->outer;
    view.term_of = place->term_of;
  }
};

/// Some readings: a box of a lattice, or a range of Sheet::members.
struct Extent {
  std::int32_t lo[kAxes];
  std::int32_t size[kAxes];  // 1 past the last axis

  [[nodiscard]] TILEFIT_SHARED int readings() const {
    return size[0] * size[1] * size[2] * size[3];
  }
  /// That of its reading k, along axis a.
  [[nodiscard]] TILEFIT_SHARED int index(int k, int a) const {
    for (int b = kAxes - 1; b > a; --b) k /= size[b];
    return lo[a] + k % size[a];
  }
};

/// Maps the coordinates of a basis's axes to [-1, 1].
struct Span {
  double centre[kAxes];
  double half[kAxes];

  TILEFIT_SHARED void cover(int axis, double first, double last) {
    centre[axis] = first / 2 + last / 2;
    half[axis] = half_width(centre[axis], first, last);
  }
};

/// A node of the tree of a block's tiles. Its first half is the next node.
struct TileNode {
  Extent extent;
  std::int32_t parent;
  std::int32_t second;  // its second half; -1 for a leaf
  std::int32_t mould;   // -1 if it has none
};

/// What all full tiles of one size share on an even lattice, as places in Plan::tables.
struct Mould {
  std::int32_t gram;
  std::int32_t inverse;
  std::int32_t design;   // a leaf's, term by term
  std::int32_t narrow;   // the same, in Plan::narrow
  std::int32_t down[2];  // from a parent's coefficients to each half's
  std::int32_t up[2];    // the transposes
  std::int32_t rank;
  float exposure;
};

/// The tiles that a block may be cut into.
struct Plan {
  std::uint64_t name = 0;  // a device keeps a plan that has one, and does not take it again
  Array<SheetBasis> basis;
  Array<TileNode> nodes;
  Array<Span> spans;              // [node], unless all have moulds
  Array<std::int32_t> order;      // the nodes, by their height
  Array<std::int32_t> level_end;  // in `order`
  Array<Mould> moulds;
  Array<double> tables;
  Array<float> narrow;  // empty where all is done in double
  int largest_leaf = 0;
  int noise_tile = 0;  // the readings of the tiles on which noise is measured
};

/// A tile that is to be a patch.
struct Choice {
  enum Kind : std::uint8_t { kFitted, kTooFew, kHasStep, kHasNoField };

  double delta;
  double least_delta;   // to which it may be lowered, so as to keep no fault
  double robust_delta;  // for the cascade
  float exposure;
  std::int32_t node;
  Kind kind;
};

/// What the check must know of a patch. Patches in a row may share it.
struct Particulars {
  Span span;
  double delta;
  double least_delta;  // NaN if the patch is final
  double stuck[8];     // the least and the greatest value of each range
  std::int32_t stuck_ranges;
  std::int32_t basis;
  bool has_span;  // if not, that of the patch's readings serves
};

/// A patch as it is sent to the check, in few bytes.
struct Order {
  Extent extent;              // its readings in the block
  Spot spot;                  // as a Strip's
  std::int32_t out;           // the same
  std::int32_t coefficients;  // where they start; -1 if it is not fitted
  /// Their number. Or the complement of that of a Choice, which says all; its basis is the first.
  std::int32_t particulars;
};

/// A patch as the check takes it, and what the check finds.
struct Trial : Particulars {
  const double* coefficients;  // null if it is not fitted
  double threshold;
  double change;  // the sum of those that cleaning makes
  double largest_change;
  std::int32_t first_strip;
  bool is_open;  // it has yet to be swept

  struct Count {
    // Sizes and values are kept as keys, which have their order.
    std::uint64_t bound;
    std::uint64_t nearest_fault;  // the complement of its key
    std::uint64_t stuck_ends[2];  // the same for the least, and the key of the greatest
    std::int32_t present;
    std::int32_t kept;
    std::int32_t faulty;
    std::int32_t stuck;  // within its ranges, or invalid
    std::int32_t invalid;
    std::int32_t spared;
    std::int32_t stuck_kept;  // stuck, and yet within delta
    std::int32_t lost;        // trusted, and nearly kept
    std::int32_t alike;       // faults beside a like one
    std::int32_t unrepaired;
  } count;
};

/// A part of a patch, for one thread.
struct Strip {
  Extent extent;
  std::int32_t trial;
  Spot spot;         // of its first reading; -1 for a range of members
  std::int32_t out;  // that reading's place in the outputs
  // From the check.
  std::int32_t unjudged;
  double change;  // the sum of those that cleaning makes
  double largest_change;
};

struct Repair {
  Spot spot;
  double value;
};

/// What the review finds of a whole sheet, and the lengths of its lists.
struct Tally {
  Level level;
  bool has_hard_edge;
  std::uint64_t pinned;  // the key of the value of a sensor at its limit; 0 if there is none
  std::int32_t present;  // and not stuck
  std::int32_t suspects;
  std::int32_t pieces;
  std::int32_t open[2];
  std::int32_t asked;
  std::int32_t changes;
  std::int32_t plateaus;
  std::int32_t stuck;     // cells with such readings
  std::int32_t unjudged;  // those of them where they are not convicted
  std::int32_t deep;
  std::int32_t chosen;
  std::int32_t needy;  // of those, for the cascade
  std::int32_t wants_halo;
  Tail tail;
  std::int32_t shore[kMostFlatValues];  // for Level::flat: links to other readings
  std::int32_t jumps[kMostFlatValues];  // those of them that cut it off
};

enum class Pass : std::uint8_t { review, check };

/// `Shape` is Lattice, or for the CPU's passes one whose numbers are known to the compiler.
template <class Shape>
struct SheetOf {
  Shape lattice;
  bool is_double = false;
  Array<char> readings;       // [spot], as they came
  Array<double> coordinates;  // a lattice's ticks, or [axis][spot]
  Array<double> nodata;
  // [spot]; empty unless the user has given them.
  Array<std::uint8_t> mask;
  Array<double> sigma;
  // Points have numbers, which are their places in the outputs.
  Array<Spot> spots;            // [number]
  Array<std::int32_t> members;  // numbers, tile by tile
  Array<Zone> zones;            // [spot]

  // For the review.
  Level level;
  int side = 0;  // 1 or -1 if only readings that are too high, or too low, may be faults
  double valid[2] = {-kInfinity, kInfinity};
  bool with_scores = false;
  bool signs_scores = false;
  Index largest_fault = 0;
  int halo = 0;            // how far a fault of that size reaches
  bool is_narrow = false;  // the sheet has less
  double inliers = 0.5;
  bool rounds = false;       // coefficients, so that they compress
  bool is_refitted = false;  // the cascade will fit every patch again
  Plan plan;                 // empty if no tiles are wanted

  // From the review.
  Array<Tally> tally;
  Array<Standing> standings;  // [spot]; empty if there was no review
  Array<Spot> near;           // scattered: [spot][witness]
  Array<Choice> choices;
  Array<double> chosen;  // [choice][term]

  // For the check.
  bool by_paper = false;  // every reading that a fitted patch does not keep is faulty
  bool fill_gaps = false;
  bool has_placeholder = true;
  double placeholder = kNan;
  int out_stride[kAxes] = {};
  Array<SheetBasis> bases;
  Array<Order> orders;
  Array<Particulars> particulars;
  Array<double> coefficients;
  Array<double> evaluated;  // [out]; only for trig, whose functions differ between backends
  Array<Repair> repairs;

  // From the check. All outputs but the flags are wanted or empty.
  Array<Trial> trials;  // [order]
  Array<Strip> strips;  // for the backend alone
  bool in_double = true;
  Array<std::uint8_t> flags;
  Array<char> fitted;
  Array<char> cleaned;
  Array<char> deltas;
  Array<char> scores;
  Array<std::uint8_t> reasons;
  Array<std::uint8_t> qartod;

  char* working = nullptr;  // the backend's, from the review to the last check

  /// Whether the host will need to know each reading's standing.
  [[nodiscard]] bool has_host_work() const {
    const Tally& found = tally[0];
    return is_refitted || sigma.size > 0 || found.deep + found.needy + found.unjudged > 0 ||
           found.level.is_given || found.level.is_crowded ||
           found.level.is_tight(found.level.delta);
  }
};

using Sheet = SheetOf<Lattice>;

constexpr int kOutputs = 7;

/// Calls visit(member) for the output with this number.
template <class Visit>
void with_output(int number, Visit visit) {
  const auto among = [&](auto... members) { ((number-- == 0 ? visit(members) : void()), ...); };
  among(&Sheet::flags, &Sheet::fitted, &Sheet::cleaned, &Sheet::deltas, &Sheet::scores,
        &Sheet::reasons, &Sheet::qartod);
}

/// Doubles as integers of the same order, for atomic operations. No finite one has the key 0.
TILEFIT_SHARED std::uint64_t key_of(double x) {
  std::uint64_t bits = 0;
  ::memcpy(&bits, &x, sizeof bits);
  return bits >> 63U != 0 ? ~bits : bits | std::uint64_t{1} << 63U;
}

TILEFIT_SHARED double value_of(std::uint64_t key) {
  const std::uint64_t bits = key >> 63U != 0 ? key << 1U >> 1U : ~key;
  double x = 0;
  ::memcpy(&x, &bits, sizeof x);
  return x;
}

/// The values that count as the same as a stuck one reach this far from it.
TILEFIT_SHARED double flicker_of(const Tally& tally, double value) {
  const bool is_pinned = tally.pinned == key_of(value);
  return is_pinned ? kFlicker * ::fabs(value - tally.level.centre) : 0;
}

/// The value at which a stuck reading is stuck.
TILEFIT_SHARED double stuck_value(const Tally& tally, double reading) {
  if (tally.pinned == 0) return reading;
  const double limit = value_of(tally.pinned);
  return ::fabs(reading - limit) <= flicker_of(tally, limit) ? limit : reading;
}

}  // namespace tilefit::detail
