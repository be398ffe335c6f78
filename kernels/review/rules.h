// Every threshold of the review, with its reason, and what the survey tells it of a slice.
#pragma once

#include "kernels/fit/scalar.h"

namespace tilefit::detail {

// Links. These are in spreads, the usual size of a link's surprise.

/// Enough honest links are within this to hold a field together, and no island is tied to it.
constexpr double kFirm = 2;
/// A series has no way round a broken link.
constexpr double kFirmInSeries = 3.5;
/// One honest link in 16,000 is beyond this.
constexpr double kJump = 4;
/// A spread leaves out the surprises beyond this, and is raised by kTrimmed for those of noise.
constexpr double kTrim = 3;
constexpr double kTrimmed = 1.015;
/// Fewer links say too little of a cell's spread.
constexpr int kFewestLinks = 8;
/// A cell takes the spread of a rougher neighbour, so that the edge of a rough place is judged as
/// rough; but only up to this many times its own, or a star would hide the spikes around it.
constexpr double kMostWidening = 2.5;
/// Where fewer of a cell's links move at all, they are spikes on a flat field or a logger's steps.
constexpr double kLiveShare = 0.375;
/// The least spread, in a logger's steps: readings that are two steps apart are still joined.
constexpr double kSpreadOfStep = 0.55;
/// Along the flank of a star two readings wide at half height, one step is up to this many times
/// the next. Anything sharper cannot be told from a spike.
constexpr double kRampRatio = 4;
/// Among points, a link this many times as long as those at its far end crosses a gap.
constexpr double kGapBetweenPoints = 4;

// Pieces.

/// So many readings that agree are no chance meeting of spikes, and no chance repeat of noise.
constexpr int kLeastThing = 8;
/// "Most" of an outline is more than half, which one side of a step already is.
constexpr double kMostOfOutline = 0.55;
/// A spike in a corner has this much of its outline, and so has a row that crosses the field.
constexpr double kSomeOfOutline = 0.25;
/// A few dead rows. Anything thicker that runs on beyond the halo may be the field.
constexpr int kThickestLine = 4;
/// The natural logarithm of the odds against a run of one value, from which on a sensor is frozen.
/// It is far above what chance needs, as a smooth signal lingers at its peaks.
constexpr double kFrozenOdds = 40;
/// In a series, the readings on each side that tell how often values repeat there, and the wider
/// record that tells whether a value is a limit such as night or saturation.
constexpr int kRepeatWindow = 64;
constexpr int kLimitWindow = 512;
/// In an area, repeats are no chance if at most this share of the steps on its shore are 0.
constexpr double kRareRepeats = 0.1;
/// In robust deviations from the middle of all readings: a value beyond is a sensor's limit.
constexpr double kRemote = 12;
/// A sensor at its limit flickers by this share of its distance from the other readings.
constexpr double kFlicker = 0.01;

// Hearings. A score is a reading's distance from its witnesses' plane, in their own scatter.

/// Within this a reading is as sound as its witnesses, and may be one itself. With no margin to
/// the next, each doubtful reading would widen the scale for its neighbours.
constexpr double kInLine = 3;
/// The least score of a fault, where noise has thin tails. It is above the 4.5 of delta, as a few
/// witnesses give only a rough scale.
constexpr double kAccused = 5;
/// No further witness will clear a lone reading with this many times the least score of a fault.
constexpr double kPlainSpike = 1.5;
/// Beyond this share of such readings, two spikes side by side are commoner than peaks.
constexpr double kManySpikes = 0.045;
/// At so many times that share, they are a crowd.
constexpr int kInCrowd = 2;
/// So they are in and beside a cell with this share, which chance seldom gives where they are not.
constexpr double kCrowdedCell = 3 * kManySpikes;
/// A crowd is followed this many cells into a place where links have found no spike.
constexpr int kMostCrowdRings = 4;
/// Each time kManySpikes is added, the odds of a fault rise, and its least score falls by this.
constexpr double kEasing = 0.7;
/// The least weight of witnesses that makes a hearing. The nearest have 1 each.
constexpr double kLeastTestimony = 1.5;
/// Witnesses that happen to agree are given the roughest noise around them, less this factor by
/// which the roughest of a few cells exceeds the others by chance.
constexpr double kChanceOfCells = 1.3;
/// Witnesses that scatter this many times as much as the noise may stand on two sides of a step.
constexpr double kAstride = 2.5;
/// Halving a slope or a bowl lowers the scatter too, but only a step lowers it by this factor.
constexpr double kStepGain = 3;
/// One distance is far beyond another at this many times its size.
constexpr double kFarBeyond = 4;
/// The share of an island's heard readings by which those on one side must lead.
constexpr double kClearVote = 0.6;
/// In a series, the readings this many, and twice as many, beyond an island show the wider record.
constexpr int kFarWitness = 16;
/// In readings: how far a spike may spill over.
constexpr int kWidestFringe = 4;
/// Clearing spreads by one reading in a round, so this is the longest flank that is followed.
constexpr int kMostRounds = 40;

// Tiles.

/// Delta is this many standard deviations of noise that has tails: 7 honest readings in a million
/// lie beyond it.
constexpr double kDeviationsInDelta = 4.5;
/// Uniform noise reaches 1.73 deviations, and the rest is for a patch's own error.
constexpr double kDeviationsToHardEdge = 2.3;
/// Residuals of uniform noise have a kurtosis of about 2.1, and those of normal noise 2.9.
constexpr double kHardEdgeKurtosis = 2.25;
/// A hard edge leaves no room for error, and fewer readings do not show it surely enough.
constexpr int kFewestForHardEdge = 1024;
/// A patch may raise the variance of its residuals by this share. Beyond, it misses the field.
constexpr double kStrain = 0.25;
/// Where delta is at the noise's hard edge. A patch's corners miss by several times its mean error,
/// and one that loses a reading there is fitted again by the cascade, which takes far longer.
constexpr double kTightStrain = 0.01;
/// In standard errors: what chance does not give in a block's thousand merges.
constexpr double kBeyondChance = 9;
/// A tile whose residuals are this many times its links' noise has a step through it.
constexpr double kStepInTile = 4;

// The check.

/// In deltas: a reading that misses a patch by less may owe that to the patch's own error.
constexpr double kClearMiss = 1.15;
/// In deltas: within this, a patch that bends might keep a reading that least squares loses.
constexpr double kNearlyKept = 1.7;

/// The most values whose areas the survey judges for all blocks.
constexpr int kMostFlatValues = 8;

/// What is known of a slice before its blocks are reviewed, in the readings' unit.
struct Level {
  double delta = 0;
  double sigma = 0;  // the noise's standard deviation; for a given delta, the most that it can be
  double step = 0;   // between the values that a reading can take, or their rounding error
  // Where the readings lie, repeated values apart: a median and a robust standard deviation.
  double centre = 0;
  double width = kInfinity;
  double scale = 1;      // a power of two that brings them near 1
  double threshold = 0;  // the least score of a fault; 0 if each block goes by its own tail
  bool has_own_threshold = false;  // the user has set it
  bool is_given = false;           // the user has said that delta bounds the noise
  bool is_settled = false;   // if not, sigma is a first guess, and each block measures its own
  bool is_crowded = false;   // so many readings are spikes that links find no field
  bool is_lopsided = false;  // errors lie on one side, and would lift least squares
  // Values that fill whole blocks somewhere. Such a block cannot tell whether they are stuck.
  std::int32_t flats = 0;
  double flat[kMostFlatValues] = {};
  std::int8_t is_stuck[kMostFlatValues] = {};  // -1 while that is not known

  TILEFIT_SHARED void settle(double deviation, bool has_hard_edge) {
    const double reach = deviation * (has_hard_edge ? kDeviationsToHardEdge : kDeviationsInDelta);
    delta = scalar::max(reach, step);
    sigma = scalar::max(deviation, delta / kDeviationsInDelta);
    is_settled = true;
  }
  /// Whether a patch's delta is a bound that its noise reaches, and not one far out in its tails.
  [[nodiscard]] TILEFIT_SHARED bool is_tight(double patch_delta) const {
    return patch_delta == delta && delta < kInLine * sigma;
  }
  [[nodiscard]] TILEFIT_SHARED bool is_remote(double value) const {
    return ::fabs(value - centre) > kRemote * width;
  }
  /// Whether the wider record shows a witness to be the odd one, and not the reading that it
  /// accuses.
  [[nodiscard]] TILEFIT_SHARED bool is_odd(double witness, double own) const {
    return is_remote(witness) &&
           ::fabs(own - centre) <= scalar::max(kInLine * width, ::fabs(witness - centre) / kRemote);
  }
};

/// How many readings have each score, in half octaves.
struct Tail {
  static constexpr int kBins = 40;
  static constexpr double kLeast = 1.5;

  std::int32_t counts[kBins];

  TILEFIT_SHARED static double edge(int bin) {
    return kLeast * (bin % 2 == 0 ? 1 : 1.4142135623730951) * static_cast<double>(1 << bin / 2);
  }

  /// The rule of the tail. A record's own surprises fall off smoothly, like a power law, and faults
  /// are a second population beyond them. So a fault's least score is where the counts rise clear
  /// of the law that the low ones follow, or where that law leaves less than half a reading.
  [[nodiscard]] TILEFIT_SHARED double threshold() const {
    constexpr int kFirst = 3;          // the bin of kAccused
    constexpr double kNormal = 0.05;   // normal noise falls off faster than this from bin to bin
    constexpr double kSlowest = 0.85;  // so that the law has a sum
    constexpr int kTelling = 10;       // fewer readings in a bin say nothing of the law
    constexpr int kByChance = 3;
    const auto fall = [&](int from, int to) {
      return ::pow((counts[to] + 1.0) / (counts[from] + 1.0), 1.0 / (to - from));
    };
    double ratio = kSlowest;
    for (int bin = 0; bin < kFirst; ++bin) ratio = scalar::min(ratio, fall(bin, bin + 1));
    if (ratio <= kNormal) return kAccused;
    double honest = counts[kFirst - 1] + 1.0;
    double beyond = 0;
    for (int bin = kFirst; bin < kBins; ++bin) beyond += counts[bin];
    int bin = kFirst;
    for (; bin + 1 < kBins; beyond -= counts[bin++]) {
      honest *= ratio;
      const double all_honest = honest / (1 - ratio);
      const bool is_clear = counts[bin] + counts[bin + 1] >= 2 * honest * (1 + ratio) + kByChance &&
                            beyond >= 4 * all_honest;
      if (is_clear) break;
      if (all_honest < 0.5) {  // which it came to somewhere in the bin before
        const double back = scalar::min(::log(2 * all_honest) / ::log(ratio), 1.0);
        return scalar::max(edge(bin) * ::pow(2.0, -back / 2), kAccused);
      }
      // The last bin that is surely honest corrects the law. Later ones can only steepen it.
      if (counts[bin] < kTelling) honest = scalar::min(honest, (2 * honest + counts[bin]) / 3);
      if (counts[bin] < kTelling || (bin > kFirst && counts[bin] > honest)) continue;
      honest = counts[bin];
      ratio = bin == kFirst ? scalar::min(fall(1, bin), kSlowest)
                            : scalar::min(fall(bin - 3, bin), ratio);
    }
    return scalar::max(edge(bin), kAccused);
  }
};

/// A marker is typed in decimal, and may have been stored as a float or unpacked with a float's
/// scale. The huge ones, such as 9.96921e36, are seldom typed with all their digits.
TILEFIT_SHARED double reach_of_marker(double marker, bool are_whole = false) {
  const double size = ::fabs(marker);
  return size * (size > 1e18 ? 1e-5 : (are_whole ? 0 : 0x1p-23));
}

TILEFIT_SHARED bool is_marked(double marker, double value) {
  const bool are_whole = marker == ::nearbyint(marker) && value == ::nearbyint(value);
  return ::fabs(value - marker) <= reach_of_marker(marker, are_whole);
}

}  // namespace tilefit::detail
