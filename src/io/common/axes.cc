#include "src/io/common/axes.h"

#include <algorithm>
#include <bit>

#include "src/io/common/text.h"

namespace tilefit::detail {
namespace {

// In the attribute, a letter says how many of its last places a coordinate is from the even one.
constexpr char kNoPlaces = 'O';
constexpr Index kMostPlaces = 40;
constexpr char kInDoubles = '~';
constexpr char kInFloats = '^';

Index places_of(double x, char kind) {
  return kind == kInFloats ? std::bit_cast<std::uint32_t>(static_cast<float>(x))
                           : static_cast<Index>(std::bit_cast<std::uint64_t>(std::abs(x)));
}

double moved(double even, Index places, char kind) {
  const auto bits = static_cast<std::uint64_t>(places_of(even, kind)) + places;
  return kind == kInFloats ? std::bit_cast<float>(static_cast<std::uint32_t>(bits))
                           : std::copysign(std::bit_cast<double>(bits), even);
}

double even_coordinate(const Axis& axis, Index i) {
  return axis.origin + axis.step * static_cast<double>(i);
}

/// Empty if the origin and the step give them all.
std::string encode_coordinates(const Axis& axis, std::span<const double> exact) {
  const auto is_float = [](double x) { return std::abs(x) < 1e38 && static_cast<float>(x) == x; };
  const char kind = std::ranges::all_of(exact, is_float) ? kInFloats : kInDoubles;
  std::string text;
  bool in_run = false;
  bool all_even = axis.coordinates.empty();
  for (Index i = 0; i < std::ssize(exact); ++i) {
    const double even = even_coordinate(axis, i);
    all_even = all_even && exact[i] == even;
    const Index places = places_of(exact[i], kind) - places_of(even, kind);
    const bool near = std::abs(places) <= kMostPlaces && moved(even, places, kind) == exact[i];
    if (!text.empty() && !(near && in_run)) text += ' ';
    if (near && !in_run) text += kind;
    in_run = near;
    if (near) {
      text += static_cast<char>(kNoPlaces + places);
    } else {
      text += format_number(exact[i]);
    }
  }
  return all_even ? std::string() : text;
}

bool is_longitude(const GridInfo& grid, const std::string& name) {
  const std::string units = lower_case(find_attribute(grid, attribute::of_axis(name, "units")));
  return (units.starts_with("degree") && units.find('n') == std::string::npos) ||
         lower_case(name).starts_with("lon") ||
         find_attribute(grid, attribute::of_axis(name, "standard_name")).ends_with("longitude");
}

/// Empty unless the longitudes are in order once they go on past the seam.
std::vector<double> past_the_seam(std::span<const double> longitudes) {
  std::vector<double> x = {longitudes.front()};
  for (const double next : longitudes.subspan(1)) x.push_back(unwrapped(next, x.back() - 180));
  const bool in_order = first_out_of_order(x) == std::ssize(x);
  return in_order && std::abs(x.back() - x.front()) <= 360 ? x : std::vector<double>{};
}

/// The middle of their widest gap, if they lie on both sides of their seam.
std::optional<double> find_wrap(std::span<const double> longitudes) {
  constexpr int kFirst = -180;
  std::array<bool, 541> used{};  // for each whole degree from there on
  for (const double x : longitudes) {
    if (std::isnan(x)) continue;
    if (!(x >= kFirst && x <= 360)) return {};
    used[static_cast<std::size_t>(x - kFirst)] = true;
  }
  int first = -1;
  int last = -1;
  std::pair<int, int> widest;  // its width, and where it ends
  for (int degree = 0; degree < std::ssize(used); ++degree) {
    if (!used[degree]) continue;
    if (first >= 0) widest = std::max(widest, {degree - last, degree});
    first = first < 0 ? degree : first;
    last = degree;
  }
  const int seam = first + 360 - last;
  // Points all round the globe have no better place for a seam.
  if (seam < 0 || widest.first < std::max(90, 2 * seam)) return {};
  return kFirst + widest.second - widest.first / 2;
}

}  // namespace

void settle_axis(GridInfo& grid, std::size_t a) {
  Axis& axis = grid.axes[a];
  if (axis.coordinates.empty()) return;
  const auto note = [&](const char* key, std::string value) {
    if (!value.empty()) grid.attributes[attribute::of_axis(axis.name, key)] = std::move(value);
  };
  std::vector<double> exact;
  if (first_out_of_order(axis.coordinates) < std::ssize(axis.coordinates)) {
    exact = std::exchange(axis.coordinates, {});
    if (is_longitude(grid, axis.name)) axis.coordinates = past_the_seam(exact);
    if (axis.coordinates.empty()) {
      note(axis_key::kOrder, "none");
    } else {
      const double middle = (axis.coordinates.front() + axis.coordinates.back()) / 2;
      note(axis_key::kWrap, format_number(middle - 180));
      if (measure_axis(axis)) axis.coordinates.clear();
    }
  } else if (measure_axis(axis)) {
    exact = std::exchange(axis.coordinates, {});
  }
  note(axis_key::kValues, encode_coordinates(axis, exact));
}

std::vector<double> exact_coordinates(const GridInfo& grid, std::size_t a) {
  const Axis& axis = grid.axes[a];
  std::vector<double> x;
  x.reserve(grid.shape[a]);
  const auto noted = grid.attributes.find(attribute::of_axis(axis.name, axis_key::kValues));
  std::string_view text = noted != grid.attributes.end() ? noted->second : std::string_view();
  while (!text.empty()) {
    const std::string_view word = text.substr(0, text.find(' '));
    text.remove_prefix(std::min(word.size() + 1, text.size()));
    if (!word.starts_with(kInDoubles) && !word.starts_with(kInFloats)) {
      x.push_back(parse_number(word, '.').value_or(kNan));
      continue;
    }
    for (const char letter : word.substr(1))
      x.push_back(moved(even_coordinate(axis, std::ssize(x)), letter - kNoPlaces, word[0]));
  }
  if (std::ssize(x) == grid.shape[a]) return x;
  x.resize(grid.shape[a]);
  for (Index i = 0; i < grid.shape[a]; ++i) x[i] = axis.at(i);
  return x;
}

void unwrap_scattered(const std::string& name, std::span<double> longitudes, GridInfo& info) {
  const std::optional<double> from = find_wrap(longitudes);
  if (!from) return;
  for (double& x : longitudes) x = unwrapped(x, *from);
  info.attributes[attribute::of_axis(name, axis_key::kWrap)] = format_number(*from);
}

}  // namespace tilefit::detail
