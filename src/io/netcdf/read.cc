// Reading NetCDF by the CF conventions.
#include <algorithm>
#include <set>
#include <sstream>

#include <fmt/format.h>

#include "src/io/common/text.h"
#include "src/io/netcdf/file.h"

namespace tilefit::detail {
namespace {

/// A variable, in the group that holds it.
struct Variable {
  int group = 0;
  int id = 0;
  std::string name;  // with the path of its group
  nc_type type = NC_NAT;
  std::vector<int> dims;

  [[nodiscard]] bool is_numeric() const {
    return type >= NC_BYTE && type <= NC_UINT64 && type != NC_CHAR;
  }

  [[nodiscard]] std::string text(const char* key) const {
    nc_type kind = NC_NAT;
    std::size_t length = 0;
    if (nc_inq_att(group, id, key, &kind, &length) != NC_NOERR) return {};
    std::string value(kind == NC_CHAR ? length : 0, '\0');
    if (kind == NC_CHAR) nc_get_att_text(group, id, key, value.data());
    char* string = nullptr;
    if (kind == NC_STRING && length == 1 &&
        nc_get_att_string(group, id, key, &string) == NC_NOERR) {
      value = string != nullptr ? string : "";
      nc_free_string(1, &string);
    }
    return value.substr(0, value.find('\0'));
  }

  [[nodiscard]] std::vector<double> numbers(const char* key) const {
    std::size_t length = 0;
    if (nc_inq_attlen(group, id, key, &length) != NC_NOERR) return {};
    std::vector<double> values(length);
    return nc_get_att_double(group, id, key, values.data()) == NC_NOERR ? values
                                                                        : split_numbers(text(key));
  }
};

void list_variables(const NetcdfFile& file, int group, const std::string& prefix,
                    std::vector<Variable>& out) {
  int count = 0;
  file.check(nc_inq_nvars(group, &count));
  char name[NC_MAX_NAME + 1] = {};
  for (int id = 0; id < count; ++id) {
    Variable variable{group, id, {}, NC_NAT, {}};
    int dims = 0;
    file.check(nc_inq_var(group, id, name, &variable.type, &dims, nullptr, nullptr));
    variable.dims.resize(dims);
    file.check(nc_inq_vardimid(group, id, variable.dims.data()));
    variable.name = prefix + name;
    out.push_back(variable);
  }
  file.check(nc_inq_grps(group, &count, nullptr));
  std::vector<int> children(count);
  file.check(nc_inq_grps(group, nullptr, children.data()));
  for (const int child : children) {
    file.check(nc_inq_grpname(child, name));
    list_variables(file, child, prefix + name + "/", out);
  }
}

/// From stored numbers to readings: the mask first, then the scale and the offset, in double.
class Unpacker {
 public:
  Unpacker() = default;
  explicit Unpacker(const Variable& variable) : is_float_(variable.type == NC_FLOAT) {
    const std::map<nc_type, double> wraps = {
        {NC_BYTE, 0x1p8}, {NC_SHORT, 0x1p16}, {NC_INT, 0x1p32}};
    if (lower_case(variable.text("_Unsigned")) == "true" && wraps.contains(variable.type))
      wrap_ = wraps.at(variable.type);
    missing_ = variable.numbers("_FillValue");
    // Every value of a byte may be data, so CF gives bytes no default fill.
    const std::map<nc_type, double> defaults = {{NC_SHORT, NC_FILL_SHORT},
                                                {NC_INT, NC_FILL_INT},
                                                {NC_FLOAT, NC_FILL_FLOAT},
                                                {NC_DOUBLE, NC_FILL_DOUBLE},
                                                {NC_USHORT, NC_FILL_USHORT},
                                                {NC_UINT, NC_FILL_UINT},
                                                {NC_INT64, static_cast<double>(NC_FILL_INT64)},
                                                {NC_UINT64, static_cast<double>(NC_FILL_UINT64)}};
    if (missing_.empty() && defaults.contains(variable.type))
      missing_.push_back(defaults.at(variable.type));
    for (const double value : variable.numbers("missing_value")) missing_.push_back(value);
    for (double& value : missing_) value = as_stored(value);
    const auto first = [&](const char* key, double otherwise) {
      const std::vector<double> values = variable.numbers(key);
      return values.empty() ? otherwise : values.front();
    };
    std::vector<double> range = variable.numbers("valid_range");
    if (range.size() != 2) range = {first("valid_min", -HUGE_VAL), first("valid_max", HUGE_VAL)};
    low_ = as_stored(range[0]);
    high_ = as_stored(range[1]);
    scale = first("scale_factor", 1);
    offset = first("add_offset", 0);
  }

  double operator()(double stored) const {
    if (stored < 0) stored += wrap_;
    if (stored < low_ || stored > high_ ||
        std::find(missing_.begin(), missing_.end(), stored) != missing_.end())
      return kNan;
    return stored * scale + offset;
  }

  double scale = 1;
  double offset = 0;

 private:
  /// An attribute in double must match a value that was stored as a float.
  [[nodiscard]] double as_stored(double value) const {
    if (is_float_ && std::abs(value) < 3.4e38) return static_cast<float>(value);
    return value < 0 ? value + wrap_ : value;
  }

  bool is_float_ = false;
  double wrap_ = 0;
  std::vector<double> missing_;
  double low_ = -HUGE_VAL;
  double high_ = HUGE_VAL;
};

class NetcdfSource final : public GridSource {
 public:
  explicit NetcdfSource(const InputFile& input) : file_(input.path, input.path, false) {
    list_variables(file_, file_.id(), "", variables_);
    check_length(input.path);
    variable_ = choose(input);
    unpack_ = Unpacker(variable_);
    for (const int dim : variable_.dims) add_axis(dim);
    kept_axes_ = squeeze(info_, input.path);
    const bool packed = unpack_.scale != 1 || unpack_.offset != 0;
    const bool whole = variable_.type != NC_FLOAT && variable_.type != NC_DOUBLE;
    info_.is_double = packed || (variable_.type != NC_FLOAT && width_of(variable_) > 2);
    info_.resolution = whole ? std::abs(unpack_.scale) : 0;
    info_.attributes[attribute::kName] = variable_.name;
    note(attribute::kUnits, variable_.text("units"));
    note(attribute::kLongName, variable_.text("long_name"));
    note_grid_mapping();
    int format = 0;
    file_.check(nc_inq_format(file_.id(), &format));
    // Slabs cut across the file's chunks, which should not be decompressed again for each.
    if (format == NC_FORMAT_NETCDF4 || format == NC_FORMAT_NETCDF4_CLASSIC)
      nc_set_var_chunk_cache(variable_.group, variable_.id, 64U << 20U, 4001, 0.75F);
  }

  [[nodiscard]] GridInfo info() const override { return info_; }

  void read(const Window& window, void* values) override {
    Index done = 0;
    for (const Box& box : cut_into_windows(Box::of(window), kWriteWindow)) {
      std::vector<std::size_t> start(variable_.dims.size(), 0);
      std::vector<std::size_t> count(variable_.dims.size(), 1);
      for (std::size_t a = 0; a < kept_axes_.size(); ++a) {
        start[kept_axes_[a]] = static_cast<std::size_t>(box.lo[a]);
        count[kept_axes_[a]] = box.extents()[a];
      }
      stored_.resize(box.volume());
      file_.check(nc_get_vara_double(variable_.group, variable_.id, start.data(), count.data(),
                                     stored_.data()));
      const auto convert = [&]<class T>(T* out) {
        for (const double stored : stored_) out[done++] = static_cast<T>(unpack_(stored));
      };
      info_.is_double ? convert(static_cast<double*>(values))
                      : convert(static_cast<float*>(values));
    }
  }

 private:
  [[nodiscard]] std::pair<std::string, Index> dimension(int group, int dim) const {
    char name[NC_MAX_NAME + 1] = {};
    std::size_t length = 0;
    file_.check(nc_inq_dim(group, dim, name, &length));
    return {name, static_cast<Index>(length)};
  }

  [[nodiscard]] double size_of(const Variable& variable) const {
    double size = 1;
    for (const int dim : variable.dims)
      size *= static_cast<double>(dimension(variable.group, dim).second);
    return size;
  }

  [[nodiscard]] double width_of(const Variable& variable) const {
    std::size_t width = 0;
    file_.check(nc_inq_type(variable.group, variable.type, nullptr, &width));
    return static_cast<double>(width);
  }

  /// The library reads the missing end of a classic file as zeros, with no error.
  void check_length(const Path& path) const {
    if (!File(path, File::Mode::read).read(0, 3).starts_with("CDF")) return;
    const auto attributes_size = [&](int id) {
      int count = 0;
      double size = 0;
      nc_inq_varnatts(file_.id(), id, &count);
      for (int i = 0; i < count; ++i) {
        char key[NC_MAX_NAME + 1] = {};
        Variable holder;
        std::size_t length = 0;
        file_.check(nc_inq_attname(file_.id(), id, i, key));
        file_.check(nc_inq_att(file_.id(), id, key, &holder.type, &length));
        holder.group = file_.id();
        size += 12 + static_cast<double>(std::strlen(key)) +
                static_cast<double>(length) * width_of(holder);
      }
      return size;
    };
    double least = 32 + attributes_size(NC_GLOBAL);
    for (const Variable& variable : variables_)
      least += 24 + attributes_size(variable.id) + size_of(variable) * width_of(variable);
    if (least > static_cast<double>(file_size(path)))
      file_.fail(fmt::format("it is truncated: it has {} bytes, and needs at least {:.0f}",
                             file_size(path), least));
  }

  [[nodiscard]] bool is_coordinate(const Variable& variable) const {
    return variable.dims.size() == 1 &&
           Path(variable.name).filename() == dimension(variable.group, variable.dims[0]).first;
  }

  [[nodiscard]] Variable choose(const InputFile& input) const {
    std::set<std::string> auxiliary;
    for (const Variable& variable : variables_) {
      for (const char* key : {"bounds", "climatology", "coordinates", "grid_mapping"}) {
        std::istringstream words(variable.text(key));
        for (std::string word; words >> word;) auxiliary.insert(word);
      }
    }
    std::vector<Variable> candidates;
    std::vector<std::string> listed;
    for (const Variable& variable : variables_) {
      if (variable.name == input.variable && variable.is_numeric()) return variable;
      if (!variable.is_numeric() || size_of(variable) == 1 || is_coordinate(variable) ||
          auxiliary.contains(variable.name))
        continue;
      std::vector<std::string> dims;
      dims.reserve(variable.dims.size());
      for (const int dim : variable.dims) dims.push_back(dimension(variable.group, dim).first);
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

  void note(const std::string& key, const std::string& value) {
    if (!value.empty()) info_.attributes[key] = value;
  }

  void add_axis(int dim) {
    const auto [name, length] = dimension(variable_.group, dim);
    info_.shape.push_back(length);
    Axis& axis = info_.axes.emplace_back(Axis{name});
    for (const Variable& variable : variables_) {
      if (!variable.is_numeric() || !is_coordinate(variable) || variable.dims[0] != dim) continue;
      if (length > Index{1} << 27)
        file_.fail(fmt::format("axis '{}' claims {} coordinates", name, length));
      axis.coordinates.resize(length);
      file_.check(nc_get_var_double(variable.group, variable.id, axis.coordinates.data()));
      const Unpacker unpack(variable);
      for (double& x : axis.coordinates) x = x * unpack.scale + unpack.offset;
      for (const char* key : kAxisAttributes)
        note(attribute::of_axis(name, key), variable.text(key));
    }
    try {
      if (length > 0) normalized({{length}, {axis}});
    } catch (const InvalidArgument& error) {
      file_.fail(error.what());
    }
  }

  void note_grid_mapping() {
    const std::string name = variable_.text("grid_mapping");
    for (const Variable& mapping : variables_) {
      int count = 0;
      if (Path(mapping.name).filename() != name ||
          nc_inq_varnatts(mapping.group, mapping.id, &count) != NC_NOERR)
        continue;
      for (int i = 0; i < count; ++i) {
        char key[NC_MAX_NAME + 1] = {};
        file_.check(nc_inq_attname(mapping.group, mapping.id, i, key));
        const std::string text = mapping.text(key);
        const std::string_view known = key;
        if (known == "crs_wkt" || known == "spatial_ref") {
          note(attribute::kCrs, text);
        } else if (known != "GeoTransform" &&
                   key[0] != '_') {  // the coordinates say where the grid is
          note((text.empty() ? attribute::kMappingNumbers : attribute::kMapping) + std::string(key),
               text.empty() ? join_numbers(mapping.numbers(key)) : text);
        }
      }
    }
  }

  NetcdfFile file_;
  std::vector<Variable> variables_;
  Variable variable_;
  Unpacker unpack_;
  GridInfo info_;
  std::vector<int> kept_axes_;
  std::vector<double> stored_;
};

}  // namespace

std::unique_ptr<GridSource> open_netcdf(const InputFile& input) {
  return std::make_unique<NetcdfSource>(input);
}

}  // namespace tilefit::detail
