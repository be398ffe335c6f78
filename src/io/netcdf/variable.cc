#include "src/io/netcdf/variable.h"

#include <sstream>

namespace tilefit::detail {
namespace {

void list_group(const NetcdfFile& file, int group, const std::string& prefix,
                std::vector<Variable>& out) {
  int count = 0;
  file.check(nc_inq_nvars(group, &count));
  char name[NC_MAX_NAME + 1] = {};
  for (int id = 0; id < count; ++id) {
    Variable& variable = out.emplace_back(Variable{group, id});
    int dims = 0;
    file.check(nc_inq_var(group, id, name, &variable.type, &dims, nullptr, nullptr));
    variable.name = prefix + name;
    std::vector<int> ids(dims);
    file.check(nc_inq_vardimid(group, id, ids.data()));
    for (const int dim : ids) {
      std::size_t length = 0;
      file.check(nc_inq_dim(group, dim, name, &length));
      variable.dims.push_back({dim, name, static_cast<Index>(length)});
    }
  }
  file.check(nc_inq_grps(group, &count, nullptr));
  std::vector<int> children(count);
  file.check(nc_inq_grps(group, nullptr, children.data()));
  for (const int child : children) {
    file.check(nc_inq_grpname(child, name));
    list_group(file, child, prefix + name + "/", out);
  }
}

}  // namespace

std::vector<Variable> list_variables(const NetcdfFile& file) {
  std::vector<Variable> variables;
  list_group(file, file.id(), "", variables);
  return variables;
}

std::vector<Index> Variable::shape() const {
  std::vector<Index> lengths;
  lengths.reserve(dims.size());
  for (const Dimension& dim : dims) lengths.push_back(dim.length);
  return lengths;
}

std::vector<std::string> Variable::keys() const {
  std::vector<std::string> found;
  char key[NC_MAX_NAME + 1] = {};
  for (int i = 0; nc_inq_attname(group, id, i, key) == NC_NOERR; ++i) found.emplace_back(key);
  return found;
}

nc_type Variable::type_of(const char* key) const {
  nc_type kind = NC_NAT;
  return nc_inq_atttype(group, id, key, &kind) == NC_NOERR ? kind : NC_NAT;
}

std::string Variable::text(const char* key) const {
  nc_type kind = NC_NAT;
  std::size_t length = 0;
  if (nc_inq_att(group, id, key, &kind, &length) != NC_NOERR) return {};
  std::string value(kind == NC_CHAR ? length : 0, '\0');
  if (kind == NC_CHAR) nc_get_att_text(group, id, key, value.data());
  char* string = nullptr;
  if (kind == NC_STRING && length == 1 && nc_get_att_string(group, id, key, &string) == NC_NOERR) {
    value = string != nullptr ? string : "";
    nc_free_string(1, &string);
  }
  return value.substr(0, value.find('\0'));
}

std::vector<double> Variable::numbers(const char* key) const {
  std::size_t length = 0;
  if (nc_inq_attlen(group, id, key, &length) != NC_NOERR) return {};
  std::vector<double> values(length);
  return nc_get_att_double(group, id, key, values.data()) == NC_NOERR ? values
                                                                      : split_numbers(text(key));
}

std::vector<std::string> Variable::references() const {
  std::vector<std::string> names;
  for (const char* key :
       {"bounds", "climatology", "coordinates", "grid_mapping", "formula_terms"}) {
    std::istringstream words(text(key));
    for (std::string word; words >> word;) names.push_back(word.substr(0, word.find(':')));
  }
  return names;
}

}  // namespace tilefit::detail
