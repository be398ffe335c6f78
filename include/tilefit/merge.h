// One model from several sites' models, without their readings.
#pragma once

#include <optional>
#include <vector>

#include "tilefit/engine.h"

namespace tilefit {

struct MergeOptions {
  /// Make one polynomial of this total degree. Empty: keep the sites' patches.
  std::optional<int> degree = std::nullopt;
  /// How far a site may be from the others and still agree. Empty: three times the median delta.
  std::optional<double> tolerance = std::nullopt;
};

struct MergeResult {
  /// No reading that an accepted site kept is further from it than its info().bound.
  Model model;
  /// The sites that the others outvoted, by their place in the input.
  std::vector<std::size_t> outvoted;
  std::vector<std::string> warnings;
};

/// Throws an Error that says why, if the models cannot be combined or no majority of them agrees.
MergeResult merge(Engine& engine, const std::vector<Model>& sites,
                  const MergeOptions& options = {});

}  // namespace tilefit
