#include "src/io/netcdf/features.h"

#include "src/base/words.h"
#include "src/columns/names.h"
#include "src/columns/sample.h"
#include "src/io/common/stored_shape.h"
#include "src/io/netcdf/unpacker.h"

namespace tilefit::detail {
namespace {

/// Points and their results are held in memory.
constexpr double kMostListed = 1 << 28;

/// X, Y, Z or T, as chapter 4 tells them; else 0.
char role_of(const Variable& coordinate) {
  const std::string units = lower_case(coordinate.text("units"));
  const std::string standard = coordinate.text("standard_name");
  const std::string name = lower_case(coordinate.own_name());
  if (const std::string axis = coordinate.text("axis"); axis.size() == 1) return axis[0];
  if (units.find(" since ") != std::string::npos || standard == "time" || name == "time")
    return 'T';
  if (standard == "longitude" || units == "degrees_east" || standard == "projection_x_coordinate" ||
      is_longitude_name(name))
    return 'X';
  if (standard == "latitude" || units == "degrees_north" || standard == "projection_y_coordinate" ||
      is_angle_name(name))
    return 'Y';
  constexpr std::array kHeights = {"depth", "altitude", "height", "air_pressure", "z"};
  return !coordinate.text("positive").empty() ||
                 std::ranges::count(kHeights, standard.empty() ? name : standard) > 0
             ? 'Z'
             : 0;
}

int axis_of(const Variable& variable, const Dimension& dim) {
  const auto found = std::ranges::find(variable.dims, dim.id, &Dimension::id);
  return found == variable.dims.end() ? -1 : static_cast<int>(found - variable.dims.begin());
}

double count_of(const Variable& variable) {
  double count = 1;
  for (const Index length : variable.shape()) count *= static_cast<double>(length);
  return count;
}

class FeatureFinder {
 public:
  FeatureFinder(const NetcdfFile& file, const Variable& variable,
                const std::vector<Variable>& coordinates)
      : file_(file),
        variable_(variable),
        type_(lower_case(Variable{file.id()}.text("featureType"))) {
    std::ranges::copy_if(coordinates, std::back_inserter(coordinates_), [&](const Variable& other) {
      return other.is_numeric() && count_of(other) > 1 &&
             std::ranges::all_of(other.dims, [&](const Dimension& dim) { return axis(dim) >= 0; });
    });
    for (int a = 0; a < std::ssize(variable.dims); ++a) {
      if (variable.dims[a].length > 1) long_axes_.push_back(a);
    }
  }

  Features run(const std::vector<Variable>& all, const std::vector<int>& named) {
    for (const Variable& other : all) {
      refuse_ragged(other);
      if (!other.text("cf_role").ends_with("_id")) continue;
      for (const Dimension& dim : other.dims) set_apart(axis(dim));
    }
    const int stations = station_axis();
    const auto is_named = [&](int a) { return std::ranges::count(named, a) > 0; };
    const bool is_alone = stations >= 0 && std::ranges::all_of(long_axes_, [&](int a) {
                            return is_named(a) != (a == stations);
                          });
    if (type_ == "point" || is_alone) return as_points(named);
    set_apart(stations);
    if (type_.ends_with("profile") || type_ == "timeseries" || type_ == "trajectory")
      follow_elements();
    if (!found_.places.empty()) std::ranges::for_each(named, [&](int a) { set_apart(a); });
    std::ranges::sort(found_.each);
    // A number for each station is left as it comes, if nothing says where those are.
    if (found_.each.size() == long_axes_.size()) found_ = {};
    return found_;
  }

 private:
  [[nodiscard]] int axis(const Dimension& dim) const { return axis_of(variable_, dim); }
  [[nodiscard]] bool is_apart(int a) const { return std::ranges::count(found_.each, a) > 0; }
  void set_apart(int a) {
    if (std::ranges::count(long_axes_, a) > 0 && !is_apart(a)) found_.each.push_back(a);
  }
  [[nodiscard]] const Variable* with_role(char role) const {
    const auto found = std::ranges::find(coordinates_, role, role_of);
    return found == coordinates_.end() ? nullptr : &*found;
  }
  [[nodiscard]] const Variable* own_coordinate(int a) const {
    const auto found = std::ranges::find_if(coordinates_, [&](const Variable& other) {
      return other.is_coordinate() && axis(other.dims[0]) == a;
    });
    return found == coordinates_.end() ? nullptr : &*found;
  }
  [[nodiscard]] std::vector<double> sample_of(const Variable& coordinate,
                                              const Variable& over) const {
    const std::vector<double> numbers = spread_over(file_, coordinate, over);
    std::vector<double> sample;
    for (const Index row : rows_to_sample(std::ssize(numbers), 1)) sample.push_back(numbers[row]);
    return sample;
  }

  void refuse_ragged(const Variable& other) const {
    const bool is_counted =
        count_of(other) > 1 &&
        std::ranges::count(variable_.dims, other.text("sample_dimension"), &Dimension::name) > 0;
    const bool is_indexed = !other.text("instance_dimension").empty() && other.dims.size() == 1 &&
                            axis(other.dims[0]) >= 0 &&
                            span_of(spread_over(file_, other, other)) > 0;
    if (!is_counted && !is_indexed) return;
    file_.fail(fmt::format(
        "'{}' is {} ragged array, whose features would be smoothed into each other; save it as a "
        "multidimensional array, or as a table and use --each",
        variable_.name, is_counted ? "a contiguous" : "an indexed"));
  }

  /// The axis along which X and Y are both listed in no order that means anything, or -1.
  [[nodiscard]] int station_axis() const {
    const Variable* x = with_role('X');
    const Variable* y = with_role('Y');
    if (x == nullptr || y == nullptr || x->dims.size() != 1 || y->dims.size() != 1 ||
        x->dims[0].id != y->dims[0].id || type_.starts_with("trajectory"))
      return -1;
    const int a = axis(x->dims[0]);
    const Variable* own = own_coordinate(a);
    if (own != nullptr && (role_of(*own) != 0 || !own->text("units").empty())) return -1;
    // A station that drifts has a position for each time.
    if (type_.starts_with("timeseries"))
      return is_apart(a) || long_axes_.size() > 1 || with_role('T') == nullptr ? a : -1;
    const bool is_track = type_.empty() && !is_apart(a) && follows_rows(sample_of(*x, *x)) &&
                          follows_rows(sample_of(*y, *y));
    return is_track ? -1 : a;
  }

  /// Height and time count only where they tell the readings of one place apart.
  Features as_points(const std::vector<int>& named) {
    found_ = {};
    for (const int a : named) set_apart(a);
    std::ranges::sort(found_.each);
    std::vector<std::vector<double>> samples;
    for (const char role : {'X', 'Y', 'Z', 'T'}) {
      const Variable* coordinate = with_role(role);
      if (coordinate == nullptr || std::ranges::all_of(coordinate->dims, [&](const Dimension& dim) {
            return is_apart(axis(dim));
          }))
        continue;
      if (role != 'X' && role != 'Y' && !samples.empty() &&
          !are_repeated(std::vector<Sampled>(samples.begin(), samples.end())))
        continue;
      std::vector<double> sample = sample_of(*coordinate, *coordinate);
      if (span_of(sample) == 0 || (!samples.empty() && sample.size() != samples[0].size()))
        continue;
      samples.push_back(std::move(sample));
      found_.places.push_back(*coordinate);
    }
    return found_;
  }

  /// A feature runs along one axis, by time or by height. All the others number features.
  void follow_elements() {
    const Variable* element = with_role(type_.ends_with("profile") ? 'Z' : 'T');
    int along = -1;
    for (const Dimension& dim : (element != nullptr ? *element : variable_).dims)
      along = is_apart(axis(dim)) || dim.length == 1 ? along : axis(dim);
    const bool is_listed = element != nullptr && along >= 0 && !element->is_coordinate();
    const std::vector<double> ticks = is_listed && element->dims.size() == 1
                                          ? spread_over(file_, *element, *element)
                                          : std::vector<double>{};
    if (!ticks.empty() && first_out_of_order(ticks) == std::ssize(ticks)) {
      found_.axis = *element;
    } else if (is_listed) {
      found_.places = {*element};
    }
    for (const int a : long_axes_) {
      // A station's profiles at listed times are a grid of time and height.
      const char role = own_coordinate(a) != nullptr ? role_of(*own_coordinate(a)) : '\0';
      const bool spans =
          role != 0 && found_.places.empty() && (role != 'T' || type_.starts_with("timeseries"));
      if (a != along && !spans) set_apart(a);
    }
  }

  const NetcdfFile& file_;
  const Variable& variable_;
  std::string type_;
  std::vector<Variable> coordinates_;
  std::vector<int> long_axes_;
  Features found_;
};

}  // namespace

Features find_features(const NetcdfFile& file, const std::vector<Variable>& all,
                       const Variable& variable, const std::vector<Variable>& coordinates,
                       const std::vector<int>& each) {
  return FeatureFinder(file, variable, coordinates).run(all, each);
}

std::vector<double> spread_over(const NetcdfFile& file, const Variable& coordinate,
                                const Variable& variable) {
  if (count_of(variable) > kMostListed)
    file.fail(fmt::format("'{}' lists more than 2^28 points", variable.name));
  std::vector<double> own(static_cast<std::size_t>(count_of(coordinate)));
  if (own.empty() || !coordinate.is_numeric()) return {};
  file.check(nc_get_var_double(coordinate.group, coordinate.id, own.data()));
  std::ranges::transform(own, own.begin(), Unpacker(coordinate));
  if (coordinate.name == variable.name) return own;
  std::vector<double> spread;
  const std::vector<Index> shape = variable.shape();
  for_each_position({std::vector<Index>(shape.size()), shape}, shape.size(),
                    [&](const std::vector<Index>& at) {
                      Index place = 0;
                      for (const Dimension& dim : coordinate.dims)
                        place = place * dim.length + at[axis_of(variable, dim)];
                      spread.push_back(own[place]);
                    });
  return spread;
}

}  // namespace tilefit::detail
