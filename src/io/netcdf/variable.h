// The variables of a NetCDF file, and their attributes.
#pragma once

#include "src/io/netcdf/file.h"

namespace tilefit::detail {

struct Dimension {
  int id = 0;
  std::string name;
  Index length = 0;
};

/// A variable, in the group that holds it.
struct Variable {
  int group = 0;
  int id = NC_GLOBAL;
  std::string name = {};  // with the path of its group
  nc_type type = NC_NAT;
  std::vector<Dimension> dims = {};

  [[nodiscard]] bool is_numeric() const {
    return type >= NC_BYTE && type <= NC_UINT64 && type != NC_CHAR;
  }
  [[nodiscard]] std::string own_name() const { return name.substr(name.rfind('/') + 1); }
  /// Whether it holds the numbers or the names along a dimension.
  [[nodiscard]] bool is_coordinate() const {
    return dims.size() == (type == NC_CHAR ? 2 : 1) && own_name() == dims[0].name;
  }
  [[nodiscard]] std::vector<Index> shape() const;

  [[nodiscard]] std::vector<std::string> keys() const;
  /// NC_NAT if there is no such attribute.
  [[nodiscard]] nc_type type_of(const char* key) const;
  [[nodiscard]] std::string text(const char* key) const;
  [[nodiscard]] std::vector<double> numbers(const char* key) const;
  /// The words of the attributes by which CF ties other variables to this one.
  [[nodiscard]] std::vector<std::string> references() const;
};

/// Those of every group.
std::vector<Variable> list_variables(const NetcdfFile& file);

/// The attributes that place a variable's values.
constexpr const char* kPlacingAttributes[] = {"coordinates", "grid_mapping"};

}  // namespace tilefit::detail
