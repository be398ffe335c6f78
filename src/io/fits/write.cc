// Writing a grid as the primary image of a FITS file, and the fits plugin's entry.
#include "src/io/fits/file.h"

namespace tilefit::detail {
namespace {

void write_place(const FitsFile& file, const GridInfo& info, std::size_t stored_dims) {
  const std::vector<std::string> cards = split_lines(find_attribute(info, attribute::kWcs));
  for (const std::string& card : cards) file.call(fits_write_record, card.c_str());
  const auto is_index = [](const Axis& axis) { return axis.origin == 0 && axis.step == 1; };
  if (!cards.empty() || stored_dims != info.axes.size() || std::ranges::all_of(info.axes, is_index))
    return;
  for (std::size_t n = 1; n <= stored_dims; ++n) {
    const Axis& axis = info.axes[stored_dims - n];
    file.call(fits_write_key_str, fmt::format("CNAME{}", n).c_str(), axis.name.c_str(), nullptr);
    for (const auto& [key, value] :
         {std::pair("CRPIX", 1.0), {"CRVAL", axis.origin}, {"CDELT", axis.step}})
      file.call(fits_write_key_dbl, fmt::format("{}{}", key, n).c_str(), value, -17, nullptr);
  }
}

void check(const GridInfo& grid, const Path& destination) {
  if (std::ranges::any_of(normalized(grid).axes,
                          [](const Axis& axis) { return !axis.coordinates.empty(); })) {
    throw InvalidArgument(fmt::format("{} cannot hold unevenly spaced coordinates: use .nc or .npy",
                                      destination.string()));
  }
}

void write(GridSource& grid, Content content, const FileSource* /*input*/,
           const PendingFile& output, OutputSet& /*set*/) {
  const GridInfo info = normalized(grid.info());
  const StoredShape stored(info);
  FitsFile file(output.path(), output.destination(), FitsFile::Mode::create);
  std::vector<LONGLONG> lengths(stored.lengths().rbegin(), stored.lengths().rend());
  const int real = info.is_double ? DOUBLE_IMG : FLOAT_IMG;
  file.call(fits_create_imgll, codes_of(content) ? BYTE_IMG : real,
            static_cast<int>(lengths.size()), lengths.data());
  write_place(file, info, lengths.size());
  if (content == Content::flags) {
    file.call(fits_write_comment, "Flags: 0 kept, 1 faulty, 2 missing, 3 unjudged");
  } else if (const std::optional<Codes> codes = codes_of(content)) {
    const std::string comment = "Codes " + join_numbers(codes->values) + ": " + codes->meanings;
    file.call(fits_write_comment, comment.c_str());
  } else if (const std::string units = find_attribute(info, attribute::kUnits);
             !units.empty() && content != Content::scores) {
    file.call(fits_write_key_str, "BUNIT", units.c_str(), nullptr);
  }
  for_each_window(grid, Box::of({{}, info.shape}), [&](const Box& box, std::span<double> values) {
    double* from = values.data();
    for (const StoredShape::Slab& slab : stored.slabs(box)) {
      for_each_stretch(slab.stored, stored.lengths(), [&](Index offset, Index count) {
        file.call(fits_write_img, TDOUBLE, offset + 1, count, from);
        from += count;
      });
    }
  });
  file.close();
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::GridFormat tilefit_plugin{
    tilefit::detail::open_fits, tilefit::detail::check, tilefit::detail::write};
