// Sites' models, brought into one space for merging.
#pragma once

#include "src/model/model_data.h"

namespace tilefit::detail {

/// For messages: the file of site i, or else its number.
std::string site_name(const std::vector<Model>& sites, std::size_t i);

/// What the merged model says of its axes. Throws if the sites do not describe the same thing.
ModelInfo common_info(const std::vector<Model>& sites, std::vector<std::string>& warnings);

/// A site's fitted patches, with boxes and frames in the user's coordinates.
PatchSet patches_of(const Model& site);

struct Sample {
  Point u;
  double value;
};

/// About `count` seeded points where a site's kept readings determine its value, spread as they
/// are.
std::vector<Sample> sample_site(const Space& space, const PatchSet& site, Index count);

}  // namespace tilefit::detail
