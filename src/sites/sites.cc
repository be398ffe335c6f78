#include "src/sites/sites.h"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/model/nodata.h"
#include "src/model/resample.h"

namespace tilefit::detail {
namespace {

std::string axis_names(const ModelInfo& info) {
  std::vector<std::string> names;
  names.reserve(info.grid.axes.size());
  for (const Axis& axis : info.grid.axes) names.push_back(axis.name);
  return fmt::format("({})", fmt::join(names, ", "));
}

/// The grid on all the sites' coordinates, if all are grids and that one is not mostly empty.
void join_grids(const std::vector<Model>& sites, GridInfo& grid) {
  const bool all_grids = std::all_of(sites.begin(), sites.end(), [](const Model& site) {
    return !site.info().grid.shape.empty();
  });
  double readings = 0;
  for (const Model& site : sites)
    readings += all_grids ? static_cast<double>(Box::of({{}, site.info().grid.shape}).volume()) : 0;
  grid.shape.clear();
  double size = 1;
  for (std::size_t a = 0; a < grid.axes.size(); ++a) {
    Axis& axis = grid.axes[a];
    std::vector<double> all;
    for (const Model& site : sites) {
      for (Index i = 0; all_grids && i < site.info().grid.shape[a]; ++i)
        all.push_back(site.info().grid.axes[a].at(i));
    }
    std::sort(all.begin(), all.end());
    all.erase(std::unique(all.begin(), all.end(),
                          [&](double x, double y) { return y - x < 1e-3 * std::abs(axis.step); }),
              all.end());
    if (axis.step < 0) std::reverse(all.begin(), all.end());
    size *= static_cast<double>(all.size());
    grid.shape.push_back(std::ssize(all));
    axis.coordinates = std::move(all);
  }
  if (all_grids && size <= 16 * readings) {
    grid = normalized(grid);
    return;
  }
  grid.shape.clear();
  for (Axis& axis : grid.axes) axis = {axis.name};
}

}  // namespace

std::string site_name(const std::vector<Model>& sites, std::size_t i) {
  const std::string& name = sites[i].data().name;
  return name == ModelData::kUnnamed ? fmt::format("model {}", i + 1) : name;
}

ModelInfo common_info(const std::vector<Model>& sites, std::vector<std::string>& warnings) {
  if (sites.empty()) throw InvalidArgument("there are no models to merge");
  ModelInfo info = sites.front().info();
  info.masked = false;
  info.each.clear();
  for (std::size_t i = 0; i < sites.size(); ++i) {
    const ModelInfo& other = sites[i].info();
    const auto refuse = [&](const std::string& why) {
      throw Error(fmt::format("cannot merge {} with {}: {}", site_name(sites, 0),
                              site_name(sites, i), why));
    };
    if (other.weighted) {
      throw Error(
          fmt::format("cannot merge {}: it was fitted with sigma, so its deltas have no unit",
                      site_name(sites, i)));
    }
    if (other.grid.axes.size() != info.grid.axes.size())
      refuse(fmt::format("they have {} and {} dimensions", info.grid.axes.size(),
                         other.grid.axes.size()));
    if (axis_names(other) != axis_names(info))
      refuse(fmt::format("their coordinates are {} and {}", axis_names(info), axis_names(other)));
    if (other.basis != info.basis) refuse("one has the Chebyshev basis and one the trig basis");
    if (other.periods != info.periods) refuse("their periods differ");
    if (other.counts.kept == 0) warnings.push_back(site_name(sites, i) + " has no fitted patch");
    for (const auto& [key, value] : other.grid.attributes) {
      const auto ours = info.grid.attributes.find(key);
      if (ours == info.grid.attributes.end() || ours->second == value) continue;
      if (key.ends_with(":wrap")) continue;  // any gap in the longitudes serves as their seam
      if (key.ends_with(":names")) refuse("they hold different series");
      if (key.ends_with("units"))
        refuse(fmt::format("their units are '{}' and '{}'", ours->second, value));
      if (key == "crs") refuse("their reference systems differ");
      if (key == "name")
        warnings.push_back(
            fmt::format("the sites name their values '{}' and '{}'", ours->second, value));
      info.grid.attributes.erase(ours);
    }
    info.reviewed = info.reviewed || other.reviewed;
    for (const double marker : other.nodata) {
      if (!is_nodata(info.nodata, marker)) info.nodata.push_back(marker);
    }
    info.inliers = std::min(info.inliers, other.inliers);
  }
  join_grids(sites, info.grid);
  info.merged = true;
  if (!info.reviewed) info.least_delta = info.greatest_delta = 0;  // its patches share one
  return info;
}

PatchSet patches_of(const Model& site) {
  const ModelData& data = site.data();
  const Space& space = data.space;
  PatchSet set;
  for (std::size_t chunk = 0; chunk < data.chunks.size(); ++chunk) {
    const auto decoded = data.decode(chunk);
    for (PatchData patch : decoded->set.patches) {
      if (!patch.fitted()) continue;
      const double* c = decoded->set.coefficients(patch);
      double slope = 0;  // Markov's inequality bounds it, on [-1, 1]
      for (int k = 1; k < patch.terms->size(); ++k)
        slope += std::abs(c[k]) * std::pow(patch.terms->view().degree, 2);
      for (int a = 0; space.is_grid() && a < space.dims(); ++a) {
        const double first = border_of(data.info.grid, a, static_cast<Index>(patch.box.lo[a]));
        const double last = border_of(data.info.grid, a, static_cast<Index>(patch.box.hi[a]));
        std::tie(patch.box.lo[a], patch.box.hi[a]) =
            std::pair(std::min(first, last), std::max(first, last));
        patch.frame.centre[a] = space.user_of_model(a, patch.frame.centre[a]);
        patch.frame.half[a] *= space.user_step(a);
        // The user's coordinates are rounded where indices were not.
        patch.bound +=
            slope * 0x1p-50 * (1 + std::abs(patch.frame.centre[a] / patch.frame.half[a]));
      }
      set.add(patch, c, decoded->set.support(patch), decoded->set.stuck(patch));
    }
  }
  return set;
}

std::vector<Sample> sample_site(const Space& space, const PatchSet& site, Index count) {
  double kept = 0;
  for (const PatchData& patch : site.patches) kept += static_cast<double>(patch.kept);
  std::vector<Sample> samples;
  std::uint64_t random = 0;
  double owed = 0.5;
  for (const PatchData& patch : site.patches) {
    owed += static_cast<double>(count) * static_cast<double>(patch.kept) / kept;
    const auto wanted = static_cast<Index>(owed);
    owed -= static_cast<double>(wanted);
    const Evaluator evaluator(space, site, patch);
    const Box extent = extent_of(space, patch);
    for (Index found = 0, tries = 0; found < wanted && tries < 50 * wanted; ++tries) {
      Point u = patch.frame.centre;
      std::fill(u.begin() + space.dims(), u.end(), 0);
      for (int a = 0; a < space.dims(); ++a) {
        random = mix(random);
        const bool flat = patch.terms->functions()[a] == 1 && patch.terms->size() > 1;
        if (!flat)
          u[a] = extent.lo[a] +
                 static_cast<double>(random >> 11U) * 0x1p-53 * (extent.hi[a] - extent.lo[a]);
      }
      const double value = evaluator.at(u);
      if (!evaluator.supports(u, value, Demand::determined)) continue;
      samples.push_back({u, value});
      ++found;
    }
  }
  return samples;
}

}  // namespace tilefit::detail
