#include "src/columns/names.h"

#include <algorithm>
#include <array>

#include "src/base/words.h"

namespace tilefit::detail {

using namespace std::string_view_literals;

std::optional<int> coordinate_rank(std::string_view name) {
  constexpr std::array kNames = {
      "row"sv, "x"sv,      "lon"sv,  "long"sv, "lng"sv,      "longitude"sv, "easting"sv,
      "col"sv, "column"sv, "y"sv,    "lat"sv,  "latitude"sv, "northing"sv,  "z"sv,
      "w"sv,   "t"sv,      "time"sv, "date"sv, "datetime"sv, "timestamp"sv};
  constexpr std::array kUnits = {"m"sv,  "km"sv, "mm"sv, "ft"sv,  "deg"sv, "degrees"sv,
                                 "dd"sv, "s"sv,  "ms"sv, "utc"sv, "px"sv};
  std::string word = lower_case(trimmed(name.substr(0, name.find_first_of("(["))));
  if (const std::size_t gap = word.find_last_of("_ /"); gap != std::string::npos) {
    if (std::find(kUnits.begin(), kUnits.end(), word.substr(gap + 1)) != kUnits.end())
      word.resize(gap);
  }
  if (word.size() == 2 && word[0] == 'x' && word[1] >= '0' && word[1] <= '9')
    return 100 + word[1] - '0';
  const auto* found = std::find(kNames.begin(), kNames.end(), word);
  return found == kNames.end() ? std::nullopt : std::optional<int>(found - kNames.begin());
}

bool is_time_name(std::string_view name) {
  constexpr std::array kWords = {
      "time"sv,   "date"sv,        "datetime"sv, "timestamp"sv, "zeit"sv,    "uhrzeit"sv,
      "datum"sv,  "zeitstempel"sv, "fecha"sv,    "hora"sv,      "heure"sv,   "tijd"sv,
      "epoch"sv,  "unix"sv,        "unixtime"sv, "utc"sv,       "elapsed"sv, "mjd"sv,
      "jd"sv,     "doy"sv,         "year"sv,     "yy"sv,        "yyyy"sv,    "day"sv,
      "days"sv,   "hour"sv,        "hours"sv,    "hhmm"sv,      "hhmmss"sv,  "seconds"sv,
      "millis"sv, "yyyymm"sv,      "yyyymmdd"sv, "month"sv};
  const std::string lower = lower_case(name.substr(0, name.find_first_of("([")));
  for (std::size_t at = 0; at < lower.size();) {
    const std::size_t end =
        std::min(lower.find_first_not_of("abcdefghijklmnopqrstuvwxyz", at), lower.size());
    if (std::ranges::count(kWords, std::string_view(lower).substr(at, end - at)) > 0) return true;
    at = end + 1;
  }
  return false;
}

bool is_longitude_name(std::string_view name) {
  const std::optional<int> rank = coordinate_rank(name);
  return rank >= coordinate_rank("lon") && rank <= coordinate_rank("longitude");
}

bool needs_x(std::string_view name) {
  const std::optional<int> rank = coordinate_rank(name);
  return rank == coordinate_rank("y") || rank == coordinate_rank("z") ||
         rank == coordinate_rank("w");
}

bool is_angle_name(std::string_view name) {
  const std::optional<int> rank = coordinate_rank(name);
  return is_longitude_name(name) || rank == coordinate_rank("lat") ||
         rank == coordinate_rank("latitude");
}

}  // namespace tilefit::detail
