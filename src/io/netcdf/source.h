// One variable of a NetCDF file as a grid.
#pragma once

#include "src/io/common/stored_shape.h"
#include "src/io/netcdf/features.h"
#include "src/io/netcdf/unpacker.h"

namespace tilefit::detail {

class NetcdfSource final : public FileSource {
 public:
  NetcdfSource(const InputFile& input, const std::vector<std::string>& each);

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override;
  [[nodiscard]] std::optional<Chunking> chunking() const override;
  void set_cache(Index bytes) override { set_cache_of(variable_, bytes); }
  [[nodiscard]] std::vector<std::string> warnings() const override {
    return unpack_.warnings(variable_.name);
  }
  [[nodiscard]] std::optional<Places> places() const override;
  [[nodiscard]] std::pair<double, double> valid() const override;
  [[nodiscard]] bool is_copied_to(const Path& destination) const override;
  [[nodiscard]] bool has_missing_value() const override {
    return unpack_.packing.has_missing_value();
  }
  bool write_changed(const Changes& changes, const PendingFile& output, OutputSet& set) override;

  [[nodiscard]] const NetcdfFile& file() const { return file_; }
  [[nodiscard]] const Variable& variable() const { return variable_; }
  /// The variables that say where its readings are: coordinates, their bounds, and grid mappings.
  [[nodiscard]] std::vector<Variable> placing_variables() const;

 private:
  static void set_cache_of(const Variable& variable, Index bytes);
  [[nodiscard]] Variable choose(const InputFile& input) const;
  /// The nearest of this name, from the variable's group upwards.
  [[nodiscard]] const Variable* find_variable(const std::string& name) const;
  [[nodiscard]] const Variable* coordinate_of(const Dimension& dim) const;
  void note(const std::string& key, const std::string& value);
  void follow_features(const std::vector<std::string>& each);
  void add_axis(const Dimension& dim);
  void note_places();

  Path path_;
  NetcdfFile file_;
  std::vector<Variable> variables_;
  Variable variable_;
  Unpacker unpack_;
  Features features_;
  GridInfo info_;
  std::optional<StoredShape> stored_;
  std::vector<double> numbers_;
};

}  // namespace tilefit::detail
