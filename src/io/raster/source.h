// A raster as a grid. Several bands or pages make a stack, whose slices are fitted each by itself.
#pragma once

#include "src/io/common/packing.h"
#include "src/io/common/stored_shape.h"
#include "src/io/raster/open.h"

namespace tilefit::detail {

class Staging;

class RasterSource final : public FileSource {
 public:
  RasterSource(const InputFile& input, const std::vector<std::string>& each);

  [[nodiscard]] GridInfo info() const override { return info_; }
  void read(const Window& window, void* values) override;
  [[nodiscard]] std::optional<Chunking> chunking() const override;
  void set_cache(Index bytes) override { GdalSession::set_cache(bytes); }
  [[nodiscard]] std::vector<std::string> warnings() const override { return warnings_; }
  [[nodiscard]] std::vector<Path> side_files() const override;
  [[nodiscard]] std::vector<Path> plan_copy(const Path& destination) const override;
  [[nodiscard]] bool is_copied_to(const Path& destination) const override;
  [[nodiscard]] bool has_missing_value() const override;
  bool write_changed(const Changes& changes, const PendingFile& output, OutputSet& set) override;

 private:
  struct Band {
    int page;    // from 0
    int number;  // within its page, from 1
    Packing packing;
    std::string name;
    std::string units;
  };

  void open_raster(GdalSession& session);
  void choose_bands(GdalSession& session, const std::string& wanted);
  void add_band(int page, GDALRasterBandH band);
  void describe_bands();
  void describe_place();
  /// Calls visit(band, window, offset) for each band's part of a box.
  void each_band(const Box& box,
                 const std::function<void(const Band&, const Window&, Index)>& visit) const;
  void read_band(GdalSession& session, const Band& band, const Window& window);
  [[nodiscard]] bool is_edited_in_place() const;
  /// The side files that such a copy takes along, and their new names.
  [[nodiscard]] std::vector<std::pair<Path, Path>> copied_beside(const Path& destination) const;
  void edit_bands(GdalSession& session, Pages& copy, const Changes& changes) const;
  void edit_in_place(GdalSession& session, const Changes& changes, const Staging& staging) const;
  void write_copy(GdalSession& session, const Changes& changes, const Staging& staging) const;

  Path path_;
  std::string driver_;
  std::optional<Pages> pages_;
  GDALDatasetH dataset_ = nullptr;  // the first page
  std::vector<Band> bands_;
  int alpha_ = 0;               // its number, if there is one
  bool is_whole_text_ = false;  // a grid in text with no fraction in it
  std::vector<std::string> warnings_;
  GridInfo info_;
  std::optional<StoredShape> stored_;
  std::vector<double> numbers_;
  std::vector<float> mask_;
};

/// The attribute for the shape of a Zarr array's chunks.
constexpr const char* kZarrChunk = "chunk";

/// Opens one array of a Zarr store, with the axes before its last two as bands. Sets the shape, the
/// axes and the name.
Dataset open_zarr(GdalSession& session, const InputFile& input, GridInfo& info);

/// Copies an ESRI ASCII grid, with the changed cells spelled anew.
void edit_ascii_grid(const Path& input, const Changes& changes, const Packing& packing,
                     File& output);

}  // namespace tilefit::detail
