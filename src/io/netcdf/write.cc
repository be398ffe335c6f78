// Writing NetCDF by the CF conventions, and the netcdf plugin's entry.
//
// Files are in the 64-bit offset format, which every reader opens and whose last variable may have
// any size, unless the input's coordinates need the types of version 4.
#include <map>

#include "src/io/common/axes.h"
#include "src/io/netcdf/source.h"

namespace tilefit::detail {
namespace {

bool is_classic(const Variable& variable) {
  return variable.type <= NC_DOUBLE &&
         std::ranges::all_of(variable.keys(), [&](const std::string& key) {
           return variable.type_of(key.c_str()) <= NC_DOUBLE;
         });
}

class NetcdfWriter {
 public:
  /// The coordinates are copied from `input`, or else made from the grid's description.
  NetcdfWriter(GridSource& grid, Content content, const NetcdfSource* input,
               const PendingFile& output)
      : grid_(grid),
        info_(grid.info()),
        content_(content),
        input_(input),
        carried_(input != nullptr ? input->placing_variables() : std::vector<Variable>{}),
        // Under another name than NetCDF's, it stands for an HDF5 file.
        is_classic_(std::ranges::all_of(carried_, is_classic) &&
                    extension_of(output.destination()).starts_with(".nc")),
        file_(output.path(), output.destination(),
              is_classic_ ? NetcdfFile::Mode::create_classic : NetcdfFile::Mode::create) {}

  void write() {
    if (is_classic_) file_.check(nc_set_fill(file_.id(), NC_NOFILL, nullptr));
    put_text(NC_GLOBAL, "Conventions", "CF-1.8");
    if (input_ != nullptr)
      put_text(NC_GLOBAL, "featureType", Variable{input_->file().id()}.text("featureType"));
    const Box whole = Box::of({{}, info_.shape});
    const bool as_stored = input_ != nullptr || info_.attributes.contains(attribute::kFolded);
    const StoredShape stored(as_stored ? info_ : GridInfo{info_.shape});
    const int variable = input_ != nullptr ? start_from_input() : start_from_description(stored);
    for_each_window(grid_, whole, [&](const Box& box, std::span<double> values) {
      for (double& value : values) value = is_finite(value) ? value : kNan;
      for (const StoredShape::Slab& slab : stored.slabs(box)) {
        const Hyperslab part(slab.stored);
        file_.check(nc_put_vara_double(file_.id(), variable, part.start.data(), part.count.data(),
                                       &values[slab.offset]));
      }
    });
    file_.close();
  }

 private:
  // These two return the variable for the grid's values, once all else is written.
  int start_from_description(const StoredShape& stored) {
    info_ = stored.unfolded(normalized(std::move(info_)));
    std::vector<int> dims(info_.shape.size());
    std::vector<int> axes(dims.size());
    for (std::size_t a = 0; a < dims.size(); ++a) {
      const std::string& name = info_.axes[a].name;
      dims[a] = dimension({0, name, info_.shape[a]});
      axes[a] = define(name, NC_DOUBLE, {dims[a]});
      for (const char* key : kAxisAttributes)
        put_text(axes[a], key, find_attribute(info_, attribute::of_axis(name, key)));
    }
    const bool mapped = define_grid_mapping();
    const int variable = define_variable(dims);
    if (mapped) put_text(variable, "grid_mapping", "crs");
    file_.check(nc_enddef(file_.id()));
    for (std::size_t a = 0; a < dims.size(); ++a)
      file_.check(nc_put_var_double(file_.id(), axes[a], exact_coordinates(info_, a).data()));
    return variable;
  }

  int start_from_input() {
    const Variable& source = input_->variable();
    const std::vector<int> dims = dimensions_of(source);
    std::vector<int> copies;
    for (const Variable& carried : carried_) {
      copies.push_back(define(carried.own_name(), carried.type, dimensions_of(carried)));
      for (const std::string& key : carried.keys())
        file_.check(nc_copy_att(carried.group, carried.id, key.c_str(), file_.id(), copies.back()));
    }
    std::map<int, Index> indexed;  // a dimension with no coordinates gets its indices
    for (const Dimension& dim : source.dims) {
      if (int id = 0; nc_inq_varid(file_.id(), dim.name.c_str(), &id) != NC_NOERR)
        indexed[define(dim.name, NC_DOUBLE, {dimension(dim)})] = dim.length;
    }
    const int variable = define_variable(dims);
    for (const char* key : kPlacingAttributes) put_text(variable, key, source.text(key));
    file_.check(nc_enddef(file_.id()));
    for (std::size_t i = 0; i < carried_.size(); ++i) copy_values(carried_[i], copies[i]);
    for (const auto& [id, length] : indexed)
      file_.check(nc_put_var_double(file_.id(), id, exact_coordinates({{length}, {{}}}, 0).data()));
    return variable;
  }

  void copy_values(const Variable& from, int to) {
    const Window whole{std::vector<Index>(std::max<std::size_t>(from.dims.size(), 1)),
                       from.dims.empty() ? std::vector<Index>{1} : from.shape()};
    std::size_t width = 0;
    input_->file().check(nc_inq_type(from.group, from.type, nullptr, &width));
    Index row = 1;
    for (std::size_t a = 1; a < whole.shape.size(); ++a) row *= whole.shape[a];
    Hyperslab part(whole);
    std::vector<std::uint64_t> buffer;
    for (Index at = 0; row > 0 && at < whole.shape[0]; at += static_cast<Index>(part.count[0])) {
      part.start[0] = at;
      part.count[0] = std::clamp<Index>(kWriteWindow / row, 1, whole.shape[0] - at);
      buffer.resize(part.count[0] * row * width / sizeof(std::uint64_t) + 1);
      input_->file().check(
          nc_get_vara(from.group, from.id, part.start.data(), part.count.data(), buffer.data()));
      const int status =
          nc_put_vara(file_.id(), to, part.start.data(), part.count.data(), buffer.data());
      if (from.type == NC_STRING)
        nc_free_string(part.count[0] * row, reinterpret_cast<char**>(buffer.data()));
      file_.check(status);
    }
  }

  int dimension(const Dimension& dim) {
    int id = 0;
    if (nc_inq_dimid(file_.id(), dim.name.c_str(), &id) != NC_NOERR)
      file_.check(nc_def_dim(file_.id(), dim.name.c_str(), dim.length, &id));
    return id;
  }

  std::vector<int> dimensions_of(const Variable& variable) {
    std::vector<int> ids;
    ids.reserve(variable.dims.size());
    for (const Dimension& dim : variable.dims) ids.push_back(dimension(dim));
    return ids;
  }

  int define(const std::string& name, nc_type type, const std::vector<int>& dims) {
    int id = 0;
    file_.check(nc_def_var(file_.id(), name.c_str(), type, static_cast<int>(dims.size()),
                           dims.data(), &id));
    return id;
  }

  void put_text(int variable, const char* key, const std::string& text) {
    if (!text.empty())
      file_.check(nc_put_att_text(file_.id(), variable, key, text.size(), text.data()));
  }

  void put_numbers(int variable, const char* key, nc_type type,
                   const std::vector<double>& numbers) {
    file_.check(nc_put_att_double(file_.id(), variable, key, type, numbers.size(), numbers.data()));
  }

  /// Whether the last two axes give the whole geotransform.
  [[nodiscard]] bool has_own_place(const std::string& geotransform) const {
    const std::vector<double> numbers = split_numbers(geotransform);
    const std::size_t dims = info_.shape.size();
    return numbers.size() == 6 && numbers[2] == 0 && numbers[4] == 0 && dims >= 2 &&
           info_.shape[dims - 1] > 1 && info_.shape[dims - 2] > 1;
  }

  bool define_grid_mapping() {
    int variable = -1;
    for (const auto& [key, value] : info_.attributes) {
      const bool text = key.starts_with(attribute::kMapping);
      const bool numbers = key.starts_with(attribute::kMappingNumbers);
      if (!text && !numbers && key != attribute::kCrs && key != attribute::kGeoTransform) continue;
      if (variable < 0) variable = define("crs", NC_INT, {});
      // Where the coordinates say the same, this makes GDAL 3.12 read the rows upside down.
      if (key == attribute::kGeoTransform && has_own_place(value)) continue;
      const std::string name = key.substr(key.find(':') + 1);
      if (numbers) {
        put_numbers(variable, name.c_str(), NC_DOUBLE, split_numbers(value));
      } else if (key == attribute::kCrs) {
        for (const char* either : {"crs_wkt", "spatial_ref"}) put_text(variable, either, value);
      } else {
        put_text(variable, text ? name.c_str() : "GeoTransform", value);
      }
    }
    return variable >= 0;
  }

  int define_variable(const std::vector<int>& dims) {
    std::string name = Path(find_attribute(info_, attribute::kName)).filename();
    if (name.empty() || (name[0] >= '0' && name[0] <= '9'))
      name = content_ == Content::fitted ? "fitted"
                                         : (content_ == Content::deltas ? "delta" : "value");
    const nc_type real = info_.is_double ? NC_DOUBLE : NC_FLOAT;
    const std::optional<Codes> codes = codes_of(content_);
    const bool is_score = content_ == Content::scores;
    const int variable =
        define(codes ? codes->name : (is_score ? "score" : name), codes ? NC_BYTE : real, dims);
    if (codes) {
      put_text(variable, "_Unsigned", "true");
      put_text(variable, "standard_name", "status_flag");
      put_text(variable, "long_name", codes->title + (" of each reading of " + name));
      put_numbers(variable, "flag_values", NC_BYTE, codes->values);
      put_text(variable, "flag_meanings", codes->meanings);
    } else if (is_score) {
      put_numbers(variable, "_FillValue", real, {kNan});
      put_text(variable, "units", "1");
      put_text(variable, "long_name", "distance from its neighbours of each reading of " + name);
    } else {
      put_numbers(variable, "_FillValue", real, {kNan});
      for (const char* key : {attribute::kUnits, attribute::kLongName})
        put_text(variable, key, find_attribute(info_, key));
    }
    return variable;
  }

  GridSource& grid_;
  GridInfo info_;
  Content content_;
  const NetcdfSource* input_;
  std::vector<Variable> carried_;
  bool is_classic_;
  NetcdfFile file_;
};

void check(const GridInfo& grid, const Path& destination) {
  if (*std::max_element(grid.shape.begin(), grid.shape.end()) > Index{1} << 28) {
    throw InvalidArgument(fmt::format("{} cannot hold an axis of more than 2^28 readings: use .npy",
                                      destination.string()));
  }
}

std::unique_ptr<FileSource> open_netcdf(const InputFile& input,
                                        const std::vector<std::string>& each) {
  return std::make_unique<NetcdfSource>(input, each);
}

void write(GridSource& grid, Content content, const FileSource* input, const PendingFile& output,
           OutputSet& /*set*/) {
  NetcdfWriter(grid, content, dynamic_cast<const NetcdfSource*>(input), output).write();
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::GridFormat tilefit_plugin{
    tilefit::detail::open_netcdf, tilefit::detail::check, tilefit::detail::write};
