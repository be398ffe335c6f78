// The readings of stations, from one long table or from a table for each time, and their map.
#pragma once

#include "src/io/common/readings.h"

namespace tilefit::detail {

class StationTable {
 public:
  /// `each` may name the coordinate that tells the frames apart; otherwise it is the time.
  explicit StationTable(std::vector<std::string> each) : each_(std::move(each)) {}

  static void check_output(const Path& destination);

  /// With `may_be_frame`, an input that has no time is one frame.
  void add(Input input, const Path& path, bool may_be_frame);
  /// As judge_stations takes them.
  [[nodiscard]] PointsView points() const;
  [[nodiscard]] const std::vector<std::string>& warnings() const {
    return inputs_.front().warnings;
  }
  /// A row for each station: the cells that say which it is, and then what was found.
  void write(const StationMap& map, const PendingFile& output) const;

 private:
  [[nodiscard]] std::optional<int> time_axis(const Input& input) const;
  /// Those of the first table's names and identifiers that do not change within a station.
  [[nodiscard]] std::vector<std::string> naming_columns(const StationMap& map) const;

  std::vector<std::string> each_;
  std::vector<Input> inputs_;
  std::vector<std::string> names_;            // of the positions
  std::vector<std::vector<double>> columns_;  // the positions, the times and the values
};

}  // namespace tilefit::detail
