// Writing NetCDF by the CF conventions, and the netcdf plugin's entry.
//
// Files are in the 64-bit offset format, which every reader opens and whose last variable may have
// any size. Its bytes depend on the data alone, and a full disk leaves the library in order.
#include "src/io/netcdf/file.h"

namespace tilefit::detail {
namespace {

class NetcdfWriter {
 public:
  NetcdfWriter(GridSource& grid, Content content, const PendingFile& output)
      : grid_(grid),
        info_(grid.info()),
        content_(content),
        file_(output.path(), output.destination(), true) {}

  void write() {
    file_.check(nc_set_fill(file_.id(), NC_NOFILL, nullptr));
    put_text(NC_GLOBAL, "Conventions", "CF-1.8");
    std::vector<int> dims(info_.shape.size());
    std::vector<int> axes(dims.size());
    for (std::size_t a = 0; a < dims.size(); ++a) {
      const std::string& name = info_.axes[a].name;
      file_.check(nc_def_dim(file_.id(), name.c_str(), info_.shape[a], &dims[a]));
      file_.check(nc_def_var(file_.id(), name.c_str(), NC_DOUBLE, 1, &dims[a], &axes[a]));
      for (const char* key : kAxisAttributes)
        put_text(axes[a], key, find_attribute(info_, attribute::of_axis(name, key)));
    }
    const bool mapped = define_grid_mapping();
    const int variable = define_variable(dims);
    if (mapped) put_text(variable, "grid_mapping", "crs");
    file_.check(nc_enddef(file_.id()));

    for (std::size_t a = 0; a < dims.size(); ++a) {
      std::vector<double> coordinates(info_.shape[a]);
      for (Index i = 0; i < info_.shape[a]; ++i) coordinates[i] = info_.axes[a].at(i);
      file_.check(nc_put_var_double(file_.id(), axes[a], coordinates.data()));
    }
    for_each_window(
        grid_, Box::of({{}, info_.shape}), [&](const Box& box, std::span<double> values) {
          const Window window = box.window(static_cast<int>(dims.size()));
          const std::vector<std::size_t> start(window.begin.begin(), window.begin.end());
          const std::vector<std::size_t> count(window.shape.begin(), window.shape.end());
          for (double& value : values) value = is_finite(value) ? value : kNan;
          file_.check(
              nc_put_vara_double(file_.id(), variable, start.data(), count.data(), values.data()));
        });
    file_.close();
  }

 private:
  void put_text(int variable, const char* key, const std::string& text) {
    if (!text.empty())
      file_.check(nc_put_att_text(file_.id(), variable, key, text.size(), text.data()));
  }

  void put_numbers(int variable, const char* key, nc_type type,
                   const std::vector<double>& numbers) {
    file_.check(nc_put_att_double(file_.id(), variable, key, type, numbers.size(), numbers.data()));
  }

  bool define_grid_mapping() {
    int variable = -1;
    for (const auto& [key, value] : info_.attributes) {
      const bool text = key.starts_with(attribute::kMapping);
      const bool numbers = key.starts_with(attribute::kMappingNumbers);
      if (!text && !numbers && key != attribute::kCrs && key != attribute::kGeoTransform) continue;
      if (variable < 0) file_.check(nc_def_var(file_.id(), "crs", NC_INT, 0, nullptr, &variable));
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
      name = std::array{"fitted", "value", "value", "delta"}[static_cast<int>(content_)];
    const nc_type real = info_.is_double ? NC_DOUBLE : NC_FLOAT;
    const bool flags = content_ == Content::flags;
    int variable = 0;
    file_.check(nc_def_var(file_.id(), flags ? "flag" : name.c_str(), flags ? NC_BYTE : real,
                           static_cast<int>(dims.size()), dims.data(), &variable));
    if (flags) {
      put_text(variable, "_Unsigned", "true");
      put_text(variable, "standard_name", "status_flag");
      put_text(variable, "long_name", "status of each reading of " + name);
      put_numbers(variable, "flag_values", NC_BYTE, {0, 1, 2, 3});
      put_text(variable, "flag_meanings", "kept faulty missing unjudged");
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
  NetcdfFile file_;
};

void check(const GridInfo& grid, const Path& destination) {
  if (*std::max_element(grid.shape.begin(), grid.shape.end()) > Index{1} << 28) {
    throw InvalidArgument(fmt::format("{} cannot hold an axis of more than 2^28 readings: use .npy",
                                      destination.string()));
  }
}

std::string write(GridSource& grid, Content content, const PendingFile& output) {
  NetcdfWriter(grid, content, output).write();
  return {};
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::GridFormat tilefit_plugin{
    tilefit::detail::open_netcdf, tilefit::detail::check, tilefit::detail::write};
