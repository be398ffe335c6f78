#include "src/io/netcdf/unpacker.h"

#include "src/io/common/text.h"

namespace tilefit::detail {
namespace {

/// NumPy's name and the default fill, by nc_type. Every value of a byte may be data, so CF gives
/// bytes none.
constexpr std::pair<const char*, double> kTypes[] = {{"", kNan},
                                                     {"i1", kNan},
                                                     {"", kNan},
                                                     {"i2", NC_FILL_SHORT},
                                                     {"i4", NC_FILL_INT},
                                                     {"f4", NC_FILL_FLOAT},
                                                     {"f8", NC_FILL_DOUBLE},
                                                     {"u1", kNan},
                                                     {"u2", NC_FILL_USHORT},
                                                     {"u4", NC_FILL_UINT},
                                                     {"i8", static_cast<double>(NC_FILL_INT64)},
                                                     {"u8", static_cast<double>(NC_FILL_UINT64)}};

double first_number(const Variable& variable, const char* key, double otherwise) {
  const std::vector<double> values = variable.numbers(key);
  return values.empty() ? otherwise : values.front();
}

std::vector<double> valid_range(const Variable& variable) {
  std::vector<double> range = variable.numbers("valid_range");
  if (range.size() == 2) return range;
  return {first_number(variable, "valid_min", -HUGE_VAL),
          first_number(variable, "valid_max", HUGE_VAL)};
}

/// A range that is given as floats for packed integers is one of readings.
bool has_unpacked_range(const Variable& variable) {
  const auto is_real = [](nc_type type) { return type == NC_FLOAT || type == NC_DOUBLE; };
  return !is_real(variable.type) && variable.type_of("scale_factor") != NC_NAT &&
         std::ranges::any_of(std::array{"valid_range", "valid_min", "valid_max"},
                             [&](const char* key) { return is_real(variable.type_of(key)); });
}

/// The classic format has no unsigned types. Files say so in an attribute, or by a valid range that
/// only makes sense without a sign.
bool is_unsigned(const Variable& variable, double wrap) {
  const std::string said = lower_case(variable.text("_Unsigned"));
  if (!said.empty() || has_unpacked_range(variable)) return said == "true";
  const std::vector<double> range = valid_range(variable);
  return range[0] >= 0 && (range[1] < 0 || (range[1] >= wrap / 2 && range[1] < wrap));
}

}  // namespace

Unpacker::Unpacker(const Variable& variable)
    : packing{kTypes[variable.type].first, first_number(variable, "scale_factor", 1),
              first_number(variable, "add_offset", 0)} {
  const double wrap = std::ldexp(1, 8 * static_cast<int>(width_of_type(packing.type)));
  if (variable.type <= NC_INT && is_unsigned(variable, wrap)) {
    wrap_ = wrap;
    packing.type[0] = 'u';
  }
  for (const char* key : {"_FillValue", "missing_value"}) {
    for (const double value : variable.numbers(key)) packing.reserved.push_back(as_stored(value));
  }
  if (!packing.reserved.empty()) packing.marker = packing.reserved.front();
  if (variable.type_of("_FillValue") == NC_NAT)
    packing.reserved.push_back(default_fill_ = as_stored(kTypes[variable.type].second));
  read_range(variable);
}

void Unpacker::read_range(const Variable& variable) {
  const std::vector<double> range = valid_range(variable);
  packing.low = as_stored(range[0]);
  packing.high = as_stored(range[1]);
  if (!has_unpacked_range(variable)) return;
  // Some files give stored numbers as floats, so only what is outside under both readings is
  // masked.
  const double a = (range[0] - packing.offset) / packing.scale;
  const double b = (range[1] - packing.offset) / packing.scale;
  packing.low = std::min({range[0], std::floor(a), std::floor(b)});
  packing.high = std::max({range[1], std::ceil(a), std::ceil(b)});
}

/// An attribute in double must match a value that was stored as a float.
double Unpacker::as_stored(double value) const {
  if (packing.type == "f4" && std::abs(value) < 3.4e38) return static_cast<float>(value);
  return value < 0 ? value + wrap_ : value;
}

std::vector<std::string> Unpacker::warnings(const std::string& name) const {
  std::vector<std::string> found;
  const auto warn = [&](Index count, const std::string& why) {
    if (20 * count <= seen_) return;
    found.push_back(
        fmt::format("about {:.0f}% of the values of '{}' are taken as missing, as they {}",
                    100.0 * static_cast<double>(count) / static_cast<double>(seen_), name, why));
  };
  warn(by_range_, fmt::format("lie outside its valid range, {} to {}", packing.low, packing.high));
  warn(by_default_, fmt::format("equal NetCDF's default fill value, {}", default_fill_));
  return found;
}

}  // namespace tilefit::detail
