// Reading NetCDF by the CF conventions.
#include <algorithm>
#include <set>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/bytes.h"
#include "src/io/common/axes.h"
#include "src/io/common/text.h"
#include "src/io/netcdf/classic.h"
#include "src/io/netcdf/source.h"

namespace tilefit::detail {
namespace {

/// Returns the path.
Path checked_for_length(const Path& path) {
  const File file(path, File::Mode::read);
  if (file.size() < 3 || file.read(0, 3) != "CDF") return path;
  try {
    const double length =
        classic_length([&](Index at, Index count) { return file.read(at, count); }, file.size());
    if (length > static_cast<double>(file.size()))
      throw Malformed(
          fmt::format("it is truncated: it has {} bytes, and needs {:.0f}", file.size(), length));
  } catch (const Malformed& error) {
    throw Error(fmt::format("cannot read {}: {}", path.string(), error.what()));
  }
  return path;
}

}  // namespace

NetcdfSource::NetcdfSource(const InputFile& input, const std::vector<std::string>& each)
    : path_(checked_for_length(input.path)),
      file_(path_, path_, NetcdfFile::Mode::read),
      variables_(list_variables(file_)),
      variable_(choose(input)),
      unpack_(variable_) {
  if (variable_.dims.size() <= kAxes && std::ranges::count(variable_.shape(), 0) == 0)
    follow_features(each);
  for (const Dimension& dim : variable_.dims) add_axis(dim);
  reduce_to_grid(info_, each, path_);
  stored_.emplace(info_);
  const Packing& packing = unpack_.packing;
  info_.is_double = packing.scale != 1 || packing.offset != 0 ||
                    (variable_.type != NC_FLOAT && width_of_type(packing.type) > 2);
  info_.resolution = is_whole_type(packing.type) ? std::abs(packing.scale) : 0;
  info_.attributes[attribute::kName] = variable_.name;
  note(attribute::kUnits, variable_.text("units"));
  note(attribute::kLongName, variable_.text("long_name"));
  note_places();
}

void NetcdfSource::follow_features(const std::vector<std::string>& each) {
  GridInfo named{variable_.shape()};
  for (const Dimension& dim : variable_.dims) named.axes.push_back({dim.name});
  std::vector<int> axes;
  axes.reserve(each.size());
  for (const std::string& name : each) axes.push_back(find_axis(named, name));
  features_ = find_features(file_, variables_, variable_, placing_variables(), axes);
  std::vector<std::string> apart;
  apart.reserve(features_.each.size());
  for (const int a : features_.each) apart.push_back(std::to_string(a));
  note(attribute::kStack, join_lines(apart));
}

std::optional<Places> NetcdfSource::places() const {
  if (features_.places.empty()) return {};
  Places places{{}, {}, features_.each};
  for (const Variable& coordinate : features_.places) {
    places.names.push_back(coordinate.own_name());
    places.coordinates.push_back(spread_over(file_, coordinate, variable_));
  }
  return places;
}

std::pair<double, double> NetcdfSource::valid() const {
  const Packing& packing = unpack_.packing;
  const double a = packing.low * packing.scale + packing.offset;
  const double b = packing.high * packing.scale + packing.offset;
  return std::isnan(a - b) ? FileSource::valid() : std::pair(std::min(a, b), std::max(a, b));
}

void NetcdfSource::read(const Window& window, void* values) {
  Index done = 0;
  for (const Box& box : cut_into_windows(Box::of(window), kWriteWindow)) {
    for (const StoredShape::Slab& slab : stored_->slabs(box)) {
      const Hyperslab part(slab.stored);
      numbers_.resize(slab.box.volume());
      file_.check(nc_get_vara_double(variable_.group, variable_.id, part.start.data(),
                                     part.count.data(), numbers_.data()));
      const auto convert = [&]<class T>(T* out) {
        for (const double stored : numbers_) out[done++] = static_cast<T>(unpack_(stored));
      };
      info_.is_double ? convert(static_cast<double*>(values))
                      : convert(static_cast<float*>(values));
    }
  }
}

std::optional<Chunking> NetcdfSource::chunking() const {
  int storage = NC_CONTIGUOUS;
  std::vector<std::size_t> sizes(variable_.dims.size());
  if (nc_inq_var_chunking(variable_.group, variable_.id, &storage, sizes.data()) != NC_NOERR ||
      storage != NC_CHUNKED)
    return {};
  const Extents shape = stored_->on_grid(std::vector<Index>(sizes.begin(), sizes.end()));
  return Chunking{shape,
                  shape[0] * shape[1] * shape[2] * shape[3] * width_of_type(unpack_.packing.type)};
}

void NetcdfSource::set_cache_of(const Variable& variable, Index bytes) {
  nc_set_var_chunk_cache(variable.group, variable.id, std::max<Index>(bytes, 1 << 20), 20011,
                         0.75F);
}

Variable NetcdfSource::choose(const InputFile& input) const {
  std::set<std::string> auxiliary;
  for (const Variable& variable : variables_) {
    for (const std::string& name : variable.references()) auxiliary.insert(name);
    for (const char* key : {"cf_role", "sample_dimension", "instance_dimension"}) {
      if (!variable.text(key).empty()) auxiliary.insert(variable.name);
    }
  }
  std::vector<Variable> candidates;
  std::vector<std::string> listed;
  for (const Variable& variable : variables_) {
    if (variable.name == input.variable && variable.is_numeric()) return variable;
    const bool is_single = std::ranges::all_of(variable.shape(), [](Index n) { return n == 1; });
    if (!variable.is_numeric() || is_single || variable.is_coordinate() ||
        auxiliary.contains(variable.name))
      continue;
    std::vector<std::string> dims;
    dims.reserve(variable.dims.size());
    for (const Dimension& dim : variable.dims) dims.push_back(dim.name);
    candidates.push_back(variable);
    listed.push_back(fmt::format("\n  {}({})  {}", variable.name, fmt::join(dims, ", "),
                                 printable(variable.text("long_name"))));
  }
  if (candidates.empty()) file_.fail("it has no variable with readings");
  if (candidates.size() == 1 && input.variable.empty()) return candidates.front();
  const std::string problem = input.variable.empty()
                                  ? "has several variables"
                                  : fmt::format("has no variable '{}'", input.variable);
  throw InvalidArgument(fmt::format("{} {}; choose with --var:{}", input.path.string(), problem,
                                    fmt::join(listed, "")));
}

const Variable* NetcdfSource::find_variable(const std::string& name) const {
  for (Path group = Path(variable_.name).parent_path();; group = group.parent_path()) {
    const Path wanted = (group / name).lexically_normal().relative_path();
    const auto found = std::ranges::find(variables_, wanted.string(), &Variable::name);
    if (found != variables_.end()) return &*found;
    if (group.empty()) return nullptr;
  }
}

const Variable* NetcdfSource::coordinate_of(const Dimension& dim) const {
  const auto found = std::ranges::find_if(variables_, [&](const Variable& variable) {
    return variable.is_coordinate() && variable.dims[0].id == dim.id;
  });
  return found != variables_.end() ? &*found : nullptr;
}

std::vector<Variable> NetcdfSource::placing_variables() const {
  std::vector<Variable> found = {variable_};
  const auto add = [&](const Variable* other) {
    if (other != nullptr && other->type <= NC_STRING &&
        std::ranges::find(found, other->name, &Variable::name) == found.end())
      found.push_back(*other);
  };
  for (std::size_t done = 0; done < found.size();) {
    // NOLINTNEXTLINE(performance-unnecessary-copy-initialization): the list grows
    const Variable next = found[done++];
    for (const Dimension& dim : next.dims) add(coordinate_of(dim));
    for (const std::string& name : next.references()) add(find_variable(name));
  }
  found.erase(found.begin());
  return found;
}

void NetcdfSource::note(const std::string& key, const std::string& value) {
  if (!value.empty()) info_.attributes[key] = value;
}

void NetcdfSource::add_axis(const Dimension& dim) {
  info_.shape.push_back(dim.length);
  Axis& axis = info_.axes.emplace_back(Axis{dim.name});
  const bool is_served = features_.axis && features_.axis->dims[0].id == dim.id;
  const Variable* coordinate = is_served ? &*features_.axis : coordinate_of(dim);
  if (coordinate == nullptr) return;
  if (!coordinate->is_numeric())
    return note(attribute::of_axis(dim.name, axis_key::kOrder), "names");
  if (dim.length > Index{1} << 27)
    file_.fail(fmt::format("axis '{}' claims {} coordinates", dim.name, dim.length));
  axis.coordinates.resize(dim.length);
  // In pieces, as the library converts in a buffer of its own.
  for (Index at = 0; at < dim.length; at += kWriteWindow) {
    const Hyperslab part({{at}, {std::min(kWriteWindow, dim.length - at)}});
    file_.check(nc_get_vara_double(coordinate->group, coordinate->id, part.start.data(),
                                   part.count.data(), &axis.coordinates[at]));
  }
  set_cache_of(*coordinate, 0);
  const Packing packing = Unpacker(*coordinate).packing;
  for (double& x : axis.coordinates) x = x * packing.scale + packing.offset;
  for (const char* key : kAxisAttributes)
    note(attribute::of_axis(dim.name, key), coordinate->text(key));
  settle_axis(info_, info_.axes.size() - 1);
}

void NetcdfSource::note_places() {
  if (std::ranges::any_of(variable_.references(), [&](const std::string& name) {
        const Variable* other = find_variable(name);
        return other != nullptr && other->dims.size() > 1 && other->is_numeric();
      }))
    note(attribute::kAuxiliary, variable_.text("coordinates"));
  const Variable* mapping = find_variable(variable_.text("grid_mapping"));
  if (mapping == nullptr) return;
  for (const std::string& key : mapping->keys()) {
    const std::string text = mapping->text(key.c_str());
    if (key == "crs_wkt" || key == "spatial_ref") {
      note(attribute::kCrs, text);
    } else if (key != "GeoTransform" && key[0] != '_') {  // the coordinates say where the grid is
      note((text.empty() ? attribute::kMappingNumbers : attribute::kMapping) + key,
           text.empty() ? join_numbers(mapping->numbers(key.c_str())) : text);
    }
  }
}

}  // namespace tilefit::detail
