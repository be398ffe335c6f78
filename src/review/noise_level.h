// What is known of an input, or of one slice of it, before any block is reviewed.
#pragma once

#include <cmath>

namespace tilefit::detail {

/// Delta is this many standard deviations of noise that has tails: 7 honest readings in a million
/// lie beyond it.
constexpr double kDeviationsInDelta = 4.5;

struct NoiseLevel {
  double delta = 0;
  double sigma = 0;  // the noise's standard deviation; for a given delta, the most that it can be
  double step = 0;   // between the values that a reading can take, or their rounding error
  double least_jump = 0;  // a delta that the user gave: no smaller step cuts a reading off
  // Where the readings lie, repeated values apart: a median and a robust standard deviation.
  double centre = 0;
  double width = HUGE_VAL;
  double spikes = 0;  // the share of readings that are wild, and strewn among the others

  /// Whether a patch's delta is a bound that its noise reaches, and not one far out in its tails.
  [[nodiscard]] bool is_tight(double patch_delta) const {
    return patch_delta == delta && delta < 3 * sigma;
  }
  /// Whether a value has nothing to do with the bulk of the readings.
  [[nodiscard]] bool is_remote(double value) const { return std::abs(value - centre) > 12 * width; }
};

}  // namespace tilefit::detail
