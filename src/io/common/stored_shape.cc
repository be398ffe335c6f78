#include "src/io/common/stored_shape.h"

#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/common/axes.h"
#include "src/io/common/text.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

std::vector<int> kept_axes(const std::vector<Index>& lengths, const std::vector<int>& folded) {
  std::vector<int> kept;
  auto excess = std::ssize(lengths) - std::max<Index>(std::ssize(folded) - 1, 0) - kAxes;
  for (int a = 0; a < std::ssize(lengths); ++a) {
    if (std::ranges::count(folded, a) == 0 && (lengths[a] != 1 || excess-- <= 0)) kept.push_back(a);
  }
  return kept;
}

std::string name_of_axis(const GridInfo& grid, int a) {
  return grid.axes.empty() || grid.axes[a].name.empty() ? fmt::format("axis{}", a)
                                                        : grid.axes[a].name;
}

}  // namespace

int find_axis(const GridInfo& grid, const std::string& name) {
  std::vector<std::string> names;
  for (int a = 0; a < std::ssize(grid.shape); ++a) {
    if (lower_case(names.emplace_back(name_of_axis(grid, a))) == lower_case(name) ||
        std::to_string(a) == name)
      return a;
  }
  throw InvalidArgument(fmt::format("there is no axis '{}': the grid has {}, numbered from 0", name,
                                    fmt::join(names, ", ")));
}

void reduce_to_grid(GridInfo& info, const std::vector<std::string>& each, const Path& path) {
  if (info.shape.empty())
    throw Error(fmt::format("{} holds a single number, not a grid", path.string()));
  if (std::ranges::count(info.shape, 0) > 0) {
    throw Error(fmt::format("{} has no readings: its shape is {}", path.string(),
                            fmt::join(info.shape, " x ")));
  }
  if (info.shape.size() <= kAxes) return;
  std::vector<int> folded;
  if (kept_axes(info.shape, folded).size() > kAxes) {
    for (const std::string& name : each) folded.push_back(find_axis(info, name));
    std::ranges::sort(folded);
    folded.erase(std::unique(folded.begin(), folded.end()), folded.end());
  }
  const std::vector<int> kept = kept_axes(info.shape, folded);
  if (kept.size() + (folded.empty() ? 0 : 1) > kAxes) {
    throw Error(fmt::format(
        "{} has {} dimensions, and the limit is 4: name with --each all but three, or fewer",
        path.string(), kept.size() + folded.size()));
  }
  std::vector<Index> shape;
  std::vector<Axis> axes;
  if (!folded.empty()) {
    shape = {1};
    axes.resize(1);
    for (const int a : folded) {
      shape[0] *= info.shape[a];
      axes[0].name += (a == folded.front() ? "" : "+") + name_of_axis(info, a);
      if (info.axes.empty()) continue;
      info.attributes[attribute::of_axis(name_of_axis(info, a), axis_key::kValues)] =
          join_numbers(exact_coordinates(info, a));
    }
    info.attributes[attribute::kFolded] = fmt::format("{}", fmt::join(folded, " "));
    info.attributes[attribute::kStack] = "0";
  }
  for (const int a : kept) {
    shape.push_back(info.shape[a]);
    if (!info.axes.empty()) axes.push_back(std::move(info.axes[a]));
  }
  info.attributes[attribute::kShape] = fmt::format("{}", fmt::join(info.shape, " "));
  info.shape = shape;
  info.axes = axes.size() == shape.size() ? std::move(axes) : std::vector<Axis>{};
}

StoredShape::StoredShape(const GridInfo& grid) {
  // The attributes may be a saved model's, so they are held against its grid.
  std::vector<double> shape;
  for (const double length : split_numbers(find_attribute(grid, attribute::kShape)))
    lengths_.push_back(length >= 1 && length <= 0x1p48 ? static_cast<Index>(length) : 0);
  for (const double a : split_numbers(find_attribute(grid, attribute::kFolded))) {
    if (!(a > (folded_.empty() ? -1 : folded_.back()) && a < static_cast<double>(lengths_.size())))
      continue;
    folded_.push_back(static_cast<int>(a));
    shape = {(shape.empty() ? 1 : shape[0]) * static_cast<double>(lengths_[folded_.back()])};
  }
  kept_ = kept_axes(lengths_, folded_);
  for (const int a : kept_) shape.push_back(static_cast<double>(lengths_[a]));
  if (shape == std::vector<double>(grid.shape.begin(), grid.shape.end())) return;
  lengths_ = grid.shape;
  folded_.clear();
  kept_ = kept_axes(lengths_, folded_);
}

GridInfo StoredShape::unfolded(GridInfo grid) const {
  if (folded_.empty()) return grid;
  std::vector<Axis> axes(lengths_.size());
  const std::vector<std::string> names = split_lines(grid.axes[0].name + '+', '+');
  for (std::size_t k = 0; k < folded_.size() && names.size() == folded_.size(); ++k)
    axes[folded_[k]].name = names[k];
  for (std::size_t k = 0; k < kept_.size(); ++k) axes[kept_[k]] = std::move(grid.axes[k + 1]);
  grid.shape = lengths_;
  grid.axes = std::move(axes);
  for (int a = 0; a < std::ssize(lengths_); ++a) {
    if (grid.axes[a].name.starts_with("axis")) grid.axes[a].name.clear();
    grid.axes[a].name = name_of_axis(grid, a);
  }
  return grid;
}

Extents StoredShape::on_grid(std::span<const Index> chunk) const {
  Extents extents = {1, 1, 1, 1};
  for (const int a : folded_) extents[0] = extents[0] > 1 ? extents[0] * lengths_[a] : chunk[a];
  std::size_t next = folded_.empty() ? 0 : 1;
  for (const int a : kept_) extents[next++] = chunk[a];
  return extents;
}

std::vector<StoredShape::Slab> StoredShape::slabs(const Box& box) const {
  Slab slab{
      {std::vector<Index>(lengths_.size(), 0), std::vector<Index>(lengths_.size(), 1)}, box, 0};
  std::size_t next = folded_.empty() ? 0 : 1;
  for (const int a : kept_) {
    slab.stored.begin[a] = static_cast<Index>(box.lo[next]);
    slab.stored.shape[a] = box.extents()[next++];
  }
  if (folded_.empty()) return {slab};
  std::vector<Slab> found;
  for (Index k = 0; k < box.extents()[0]; ++k) {
    slab.box.lo[0] = box.lo[0] + static_cast<double>(k);
    slab.box.hi[0] = slab.box.lo[0] + 1;
    slab.offset = k * slab.box.volume();
    auto rest = static_cast<Index>(slab.box.lo[0]);
    for (auto a = folded_.rbegin(); a != folded_.rend(); rest /= lengths_[*a++])
      slab.stored.begin[*a] = rest % lengths_[*a];
    found.push_back(slab);
  }
  return found;
}

}  // namespace tilefit::detail
