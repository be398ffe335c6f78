// Options once they have been checked against an input.
#pragma once

#include "src/readings/known.h"
#include "tilefit/options.h"

namespace tilefit::detail {

/// The highest degree that `degree auto` tries.
constexpr int kHighestAutomaticDegree = 6;

/// A tile with more readings is searched on a sample, and then refined on all of them.
constexpr Index kLargestSearched = Index{1} << 15;

struct Settings {
  /// `info` describes the input; `lengths` is the extent of each axis, the default period.
  /// Throws InvalidArgument.
  Settings(const Options& given, ModelInfo described, const Point& lengths);

  /// Takes the mask and the sigma of these options, for an input of this shape.
  void take_known(const Options& given, const std::vector<Index>& shape);

  void set_delta(double value) { info.delta = value; }
  [[nodiscard]] double delta() const { return info.delta; }
  [[nodiscard]] bool adaptive() const { return options.tiling.kind == Tiling::Kind::automatic; }
  /// Whether a review, and not the paper's rule, says which readings are faulty.
  [[nodiscard]] bool reviewed() const { return info.reviewed; }
  /// Whether tiles may be thicker than one reading along the axis.
  [[nodiscard]] bool spans(int axis) const;
  /// The number of such axes.
  [[nodiscard]] int variables() const;
  /// The readings of a fixed tile, or of the least automatic one.
  [[nodiscard]] Index tile_readings() const;

  /// Whether a device can cut all the tiles of the paper's rule from a box of readings that it
  /// holds. Decoding and sampling look at each tile on the host, and uneven tiles have their own
  /// positions.
  [[nodiscard]] bool suits_shelf() const;
  /// Whether the job leaves the host so little work that a device can win; see docs/cuda.md.
  [[nodiscard]] bool suits_device() const;

  /// The fewest points that a half of a tile may have.
  [[nodiscard]] Index least_points() const;

  /// Throws unless these outputs can be given.
  void check_wanted(const GridSink& wanted) const;

  Options options;
  ModelInfo info;
  Space space;
  int degree = 0;               // the highest, where it is automatic
  bool exact = false;           // double throughout, and no rounding of coefficients
  bool unrounded = false;       // no rounding, though the stages may work in float
  Extents tile = {1, 1, 1, 1};  // the fixed size, or the least
  std::pair<double, double> valid = {-kInfinity, kInfinity};
  Index largest_fault = 0;
  int halo = 0;         // how many readings past a block's border an island can reach
  int narrow_halo = 0;  // what a block gets at first
  /// What a faulty reading with no repair becomes. Empty: it stays, in a type with no missing
  /// value.
  std::optional<double> placeholder = kNan;
  Known known;
  /// With a sigma, the user's delta. The options then have none: they are for a first fit, which
  /// has no weights.
  std::optional<double> delta_in_sigmas;
};

/// Throws for options that suit no input.
void check_values(const Options& o);

Settings grid_settings(const Options& options, const GridInfo& grid);
/// `described` gives the attributes.
Settings point_settings(const Options& options, const PointsView& points, GridInfo described = {});

inline Index product_of(const Extents& e) { return e[0] * e[1] * e[2] * e[3]; }

}  // namespace tilefit::detail
