// What the host driver hands to a backend, and what it gets back. Everything here is plain data,
// so the same structs describe host memory and device memory.
#pragma once

#include <cstdint>

#ifdef __CUDACC__
#define TILEFIT_SHARED __host__ __device__ inline
#else
#define TILEFIT_SHARED inline
#endif

namespace tilefit::detail {

using Index = std::int64_t;

constexpr int kAxes = 4;
constexpr int kMaxTerms = 128;
constexpr int kMaxFunctions = 25;  // basis functions along one axis
constexpr int kMaxMomentFunctions = 2 * kMaxFunctions - 1;

/// A larger tile is solved by itself and in double: a SIMD lane for each would take too much
/// memory.
constexpr Index kLargestInLanes = Index{1} << 17;

/// A set of products of one function from each axis, arranged for separable sums. Product
/// start[f] + o is function f of the last axis times outer[o], the factors of the other axes.
struct Products {
  int size = 0;
  int outers = 0;
  int functions = 0;                    // of the last axis
  const std::uint8_t* outer = nullptr;  // [outers][kAxes]
  std::int16_t start[kMaxMomentFunctions] = {};
  std::int16_t count[kMaxMomentFunctions] = {};  // never grows with f
};

/// One summand of an entry of the Gram matrix.
struct GramPart {
  std::int32_t moment;
  float weight;
};

struct BasisView {
  int dims = 0;
  int degree = 0;
  bool trig = false;
  int terms = 0;
  int functions = 0;                         // the most that any axis has
  const std::uint8_t* term = nullptr;        // [terms][kAxes], lowest degree first
  Products rows;                             // the terms again
  const std::int16_t* term_of = nullptr;     // product of `rows` -> term
  Products moments;                          // every product of two terms is a sum of these
  const std::int32_t* gram_start = nullptr;  // entry (i, j <= i) is number i (i + 1) / 2 + j
  const GramPart* gram = nullptr;

  /// Numbers that describe a position on one axis: t in [-1, 1], then for trig its cos and sin.
  [[nodiscard]] TILEFIT_SHARED int planes() const { return trig ? 3 : 1; }
};

/// The positions that all tiles of a grid batch share. Readings are in row-major order.
struct GridTables {
  Index extent[kAxes] = {};
  const double* nodes[kAxes] = {};  // [planes][extent]
};

/// Bits of TileState::marks. A stage runs on the tiles that carry its mark.
enum Mark : std::uint32_t {
  kAnyTile = 1U << 0U,
  kNeedsEstimate = 1U << 1U,
  kNeedsSearch = 1U << 2U,
  kNeedsMinimax = 1U << 3U,
  kHasRival = 1U << 4U,
  kNeedsDuel = 1U << 5U,
  kNeedsDouble = 1U << 6U,  // float cannot resolve this tile
  kTied = 1U << 7U,
  kHasRejects = 1U << 8U,
  // Method wb. A tile keeps one of the first two until its answer is beyond doubt.
  kSharesPositions = 1U << 9U,
  kHasOwnPositions = 1U << 10U,  // it is scattered, or has gaps
  kUndecoded = kSharesPositions | kHasOwnPositions,
  kHasNoAnswer = 1U << 11U,
  kInDoubt = 1U << 12U,       // its answer leaves room for a second one
  kHasCandidate = 1U << 13U,  // in BatchView::rivals
  kCandidateTied = 1U << 14U,
};

enum class Verdict : std::uint8_t { kFitted, kTooFew, kNoAgreement, kTie, kBudgetSpent };

enum FlagValue : std::uint8_t { kKept, kFaulty, kMissing, kUnjudged };

struct TileState {
  double centre;        // a typical honest value
  double spread;        // their typical distance from it
  double other_centre;  // a second opinion, for the search
  double other_spread;
  double unit;     // delta plus half the rounding allowance; stages work in this unit
  double bound;    // the largest residual of a kept reading
  double squares;  // the sum of the squares of the kept readings' residuals
  Index present;
  Index kept;
  float rival_score;
  float exposure;     // trace of the inverse Gram matrix: large where readings leave the fit loose
  std::int32_t rank;  // terms that the readings determine; -1 until a fit is made
  std::int32_t confirmations;
  std::uint32_t marks;
  Verdict verdict;
  std::int16_t next_step;  // on a device: the first that it has not been through in float
};

/// What splitting and merging need to know of a tile's residuals. A miss is a
/// reading that is present and not kept, and its size is its distance over the threshold.
struct TileSums {
  static constexpr double kFaultCost = 4;

  double miss_cost;     // the sum of the misses' squared sizes, each at most kFaultCost
  double nearest_miss;  // the least size; infinite if there is no miss
  double together;      // the sum of each kept residual times the one before: about 0 for noise
  std::int32_t lost;    // trusted readings that are not kept
};

/// Tiles of one size, as regions of the readings on a worker's shelf.
struct HeldTiles {
  const std::int32_t* places = nullptr;  // [tiles]: where each one's first reading lies there
  std::int32_t extent[kAxes] = {};
  const double* nodata = nullptr;
  Index markers = 0;
  // A reading is trusted until it is listed here, and each further listing reverses that. The list
  // only grows, so a worker takes just the part that it has not seen.
  const std::int32_t* toggles = nullptr;
  Index toggle_count = 0;
  bool masked = false;  // the fit uses only the trusted readings
};

struct BatchView {
  BasisView basis;
  bool scattered = false;
  GridTables grid;
  std::uint64_t geometry = 0;  // equal for batches with the same basis and grid
  const double* positions =
      nullptr;  // scattered: [dims][planes][plane_stride], with 8 spare entries at the end
  Index plane_stride = 0;

  Index tiles = 0;
  Index longest = 0;               // readings of the largest tile; 0 if all are empty
  const Index* offsets = nullptr;  // [tiles + 1]
  bool is_double = false;
  bool on_device = false;           // `values` and `trusted` are already in device memory
  const void* values = nullptr;     // the readings that are judged
  const void* trusted = nullptr;    // the same, with NaN for those that the fit must not use
  const HeldTiles* held = nullptr;  // for a device only, in place of those two

  TileState* states = nullptr;
  double* coefficients = nullptr;  // [tiles][terms]
  double* rivals = nullptr;        // the runner-up of the search
  std::uint8_t* flags = nullptr;   // held tiles may do without
  double* locators = nullptr;      // if wanted: [tiles][Code::locator_terms]
  TileSums* sums = nullptr;        // if wanted
  double* residuals = nullptr;     // a device's working memory for those

  /// `count` tiles from `first` on. Not for held tiles, or for locators of several.
  [[nodiscard]] BatchView part(Index first, Index count) const {
    BatchView view = *this;
    view.tiles = count;
    view.offsets += first;
    view.states += first;
    view.coefficients += first * basis.terms;
    if (rivals != nullptr) view.rivals += first * basis.terms;
    if (sums != nullptr) view.sums += first;
    return view;
  }
  [[nodiscard]] TILEFIT_SHARED Index readings(Index tile) const {
    return offsets[tile + 1] - offsets[tile];
  }
  [[nodiscard]] TILEFIT_SHARED double read(const void* array, Index at) const {
    return is_double ? static_cast<const double*>(array)[at]
                     : static_cast<double>(static_cast<const float*>(array)[at]);
  }
};

/// The rounding allowance is delta * of_delta + |c0| * of_constant + (sum of the other |c|) *
/// of_others + least.
struct Allowance {
  double of_delta = 1e-9;
  double of_constant = 0x1p-51;
  double of_others = 0x1p-44;
  double least = 1e-150;

  [[nodiscard]] TILEFIT_SHARED double at(double delta, double constant, double others) const {
    return delta * of_delta + constant * of_constant + others * of_others + least;
  }
  bool operator==(const Allowance&) const = default;
};

/// Settings that hold for every stage of a batch. Distances are in units of delta.
struct Params {
  double delta = 0;
  double inliers = 0.5;
  std::uint64_t seed = 0;
  bool always_double = false;
  bool from_given = false;  // the estimate starts from the batch's coefficients
  bool keep_all = false;    // every trusted reading must be kept
  bool round = false;       // the check first rounds the coefficients
  bool wary = false;        // a fit that keeps few readings must owe nothing to chance
  float reach = 1.7F;       // a reading this near a least-squares fit is plausible
  float quorum = 0.65F;     // an agreement under this share leaves room for another answer
  float loose = 1;          // so does an exposure above this
  float hopeless = 0;       // under this share, no search is made
  float patience = 1000;    // least squares stops after this many passes at its last cut-off
  bool bounded = false;     // the polynomial must stay within [low, high]
  double low = 0;
  double high = 0;
  int levels = 1;             // of the noise, for method wb
  bool budget_spent = false;  // the budget cut the noise search short
};

enum class Stage : std::uint8_t {
  kSurvey,
  kEstimate,
  kSearch,
  kMinimax,
  kDuel,
  kFilter,
  kOpenDecoding,
  kDecode,  // this and the next propose candidates
  kNoiseSearch,
  kConfirm,
  kCheck
};

/// The most Chebyshev functions along one axis of a decoder's polynomials.
constexpr int kMaxCodeFunctions = 64;

/// One Welch-Berlekamp system: q = z e on a subset of the readings.
struct Code {
  int rows = 0;           // readings in the subset
  int product_terms = 0;  // of q
  int locator_terms = 0;  // of e
  int functions = 0;
  const std::uint8_t* term = nullptr;  // [product_terms + locator_terms][kAxes]
  double direction[kAxes] = {1};       // the terms' first variable is direction . t
  // For tiles that share their positions; null where each tile draws its own subset.
  const std::int32_t* subset = nullptr;
  const double* projector = nullptr;  // equations() x rows, column-major; it annuls every q

  [[nodiscard]] TILEFIT_SHARED int equations() const { return rows - product_terms; }
};

/// Where one restart of the search begins.
struct Start {
  enum Kind : std::uint8_t {
    kEverything,
    kSideOfFit,
    kSideOfCentre,
    kRejected,
    kHalfTile,
    kRandomSubset,
  };
  Kind kind = kEverything;
  bool other_survey = false;
  std::uint16_t padding = 0;  // zeroed, since a table goes to a device again if any byte differs
  float sign = 1;
  float shrink = 0.5F;
  float direction[kAxes] = {};  // half-tile: the readings with direction . t <= offset
  float offset = 0;
  std::uint32_t stream = 0;  // random subset: which one
};

struct Step {
  Stage stage = Stage::kSurvey;
  std::uint32_t need = kAnyTile;
  bool in_double = false;   // takes the tiles marked kNeedsDouble, and otherwise the rest
  bool on_rival = false;    // search: keep the best as it is; minimax: work on the rival
  bool to_optimum = false;  // minimax: go on after every reading is within delta
  int drops = 0;            // minimax: readings that one attempt may give up
  int confirmations = 0;    // search: a tile leaves once this many starts found its best
  int starts = 0;
  const Start* start = nullptr;
  int repeats = 1;           // each with the next stream, while the step takes any tile
  std::uint32_t stream = 0;  // which seeded subset
  Code code = {};
  int base = 1;         // noise search: the levels that are tried for each reading
  bool guided = false;  // noise search: a fit says which; with `on_rival`, the rival does

  [[nodiscard]] bool proposes() const {
    return stage == Stage::kDecode || stage == Stage::kNoiseSearch;
  }
  [[nodiscard]] TILEFIT_SHARED bool takes(std::uint32_t marks) const {
    if (stage == Stage::kSurvey || stage == Stage::kCheck) return true;
    return (marks & need) != 0 && ((marks & kNeedsDouble) != 0) == in_double;
  }
};

/// What follows each step that proposes candidates.
constexpr Step kConfirmation = {.stage = Stage::kConfirm, .need = kHasCandidate, .in_double = true};

/// SplitMix64's output function: the source of every seeded choice.
TILEFIT_SHARED std::uint64_t mix(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15ULL;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebULL;
  return x ^ (x >> 31U);
}

/// The fewest of `present` readings that make up the share `inliers`.
TILEFIT_SHARED Index quota(double inliers, Index present) {
  const double exact = inliers * static_cast<double>(present) * (1 - 0x1p-50);
  const auto whole = static_cast<Index>(exact);
  return static_cast<double>(whole) < exact ? whole + 1 : whole;
}

}  // namespace tilefit::detail
