// An image of a FITS file as a grid, with its rows in the file's order.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/io/common/packing.h"
#include "src/io/common/text.h"
#include "src/io/fits/file.h"

namespace tilefit::detail {
namespace {

/// Whether a card says where in the sky, or when, the image is.
bool is_world_card(char* card) {
  const int kind = fits_get_keyclass(card);
  const std::string_view key(card);
  return kind == TYP_WCS_KEY || kind == TYP_REFSYS_KEY ||
         std::ranges::any_of(
             std::array{"A_", "B_", "AP_", "BP_", "PV", "CNAME", "RESTFRQ", "RESTWAV", "SPECSYS",
                        "MJDREF", "TIMESYS", "WCSNAME", "WCSAXES"},
             [&](const char* start) { return key.starts_with(start); });
}

class FitsSource final : public FileSource {
 public:
  FitsSource(const InputFile& input, const std::vector<std::string>& each)
      : path_(input.path), file_(path_, path_, FitsFile::Mode::read) {
    choose_image(input.variable);
    info_.shape = shape_of_image();
    reduce_to_grid(info_, each, path_);
    stored_.emplace(info_);
    read_packing();
    info_.is_double =
        packing_.scale != 1 || std::abs(packing_.offset) > 0x1p16 ||
        packing_.offset != std::nearbyint(packing_.offset) ||
        (packing_.type == "f4" ? packing_.offset != 0 : width_of_type(packing_.type) > 2);
    info_.resolution = is_whole_type(packing_.type) ? std::abs(packing_.scale) : 0;
    note_cards();
    const Box whole = Box::of({{}, info_.shape});
    Box last = whole;
    for (int a = 0; a < kAxes; ++a) last.lo[a] = whole.hi[a] - 1;
    read_stored(file_, stored_->slabs(last).front());  // fails if the file is cut short
  }

  [[nodiscard]] GridInfo info() const override { return info_; }
  [[nodiscard]] std::vector<std::string> warnings() const override { return warnings_; }

  void read(const Window& window, void* values) override {
    Index done = 0;
    for (const Box& box : cut_into_windows(Box::of(window), kWriteWindow)) {
      for (const StoredShape::Slab& slab : stored_->slabs(box)) {
        read_stored(file_, slab);
        numbers_.resize(slab.box.volume());
        load_numbers(packing_.type, raw_.data(), slab.box.volume(), numbers_.data());
        const auto convert = [&]<class T>(T* out) {
          for (const double x : numbers_)
            out[done++] =
                static_cast<T>(x == packing_.marker ? kNan : x * packing_.scale + packing_.offset);
        };
        info_.is_double ? convert(static_cast<double*>(values))
                        : convert(static_cast<float*>(values));
      }
    }
  }

  [[nodiscard]] std::optional<Chunking> chunking() const override {
    if (!file_.is_compressed()) return {};
    std::vector<Index> tile = stored_->lengths();
    Index bytes = width_of_type(packing_.type);
    for (std::size_t n = 1; n <= tile.size(); ++n) {
      Index& length = tile[tile.size() - n];
      const double given =
          file_.number(fmt::format("ZTILE{}", n).c_str()).value_or(n == 1 ? HUGE_VAL : 1);
      bytes *= length = static_cast<Index>(std::clamp(given, 1.0, static_cast<double>(length)));
    }
    return Chunking{stored_->on_grid(tile), bytes};
  }

  [[nodiscard]] bool is_copied_to(const Path& destination) const override {
    const std::string extension = extension_of(destination);
    return extension == ".fits" || extension == ".fit" || extension == ".fts" ||
           (extension == extension_of(path_) && extension != ".gz");
  }
  [[nodiscard]] bool has_missing_value() const override { return packing_.has_missing_value(); }

  bool write_changed(const Changes& changes, const PendingFile& output,
                     OutputSet& /*set*/) override {
    FitsFile copy(output.path(), output.destination(), FitsFile::Mode::create);
    int units = 0;
    file_.call(fits_get_num_hdus, &units);
    for (int unit = 1; unit <= units; ++unit) {
      file_.call(fits_movabs_hdu, unit, nullptr);
      if (unit == unit_ && file_.is_compressed()) {
        write_compressed(changes, copy, output);
      } else {
        // Through the copy, so that a full disk is reported with its name.
        copy.call([&](fitsfile* to, int* status) { fits_copy_hdu(file_.get(), to, 0, status); });
        if (unit == unit_) edit(copy, changes);
      }
      if (unit == unit_ && has_any({"CHECKSUM", "DATASUM"})) copy.call(fits_write_chksum);
    }
    file_.call(fits_movabs_hdu, unit_, nullptr);
    copy.close();
    return true;
  }

 private:
  [[nodiscard]] bool has_any(std::initializer_list<const char*> keys) const {
    return std::ranges::any_of(keys, [&](const char* key) { return !file_.text(key).empty(); });
  }

  /// Slowest axis first. Empty if the current unit is no image.
  [[nodiscard]] std::vector<Index> shape_of_image() const {
    int kind = 0;
    int dims = 0;
    file_.call(fits_get_hdu_type, &kind);
    if (kind == IMAGE_HDU) file_.call(fits_get_img_dim, &dims);
    std::vector<LONGLONG> lengths(dims);
    if (dims > 0) file_.call(fits_get_img_sizell, dims, lengths.data());
    return {lengths.rbegin(), lengths.rend()};
  }

  void choose_image(const std::string& wanted) {
    int units = 0;
    file_.call(fits_get_num_hdus, &units);
    std::vector<std::string> images;
    for (int unit = 1; unit <= units; ++unit) {
      file_.call(fits_movabs_hdu, unit, nullptr);
      if (shape_of_image().empty()) continue;
      const std::string number = std::to_string(unit - 1);
      const std::string name = printable(file_.text("EXTNAME"));
      images.push_back(name.empty() ? number : fmt::format("{} ({})", number, name));
      if (unit_ > 0 ||
          !(wanted.empty() || wanted == number || lower_case(wanted) == lower_case(name)))
        continue;
      unit_ = unit;
      info_.attributes[attribute::kName] = wanted.empty() ? (name.empty() ? number : name) : wanted;
    }
    if (images.empty()) file_.fail("it has no image; save a table as CSV");
    if (unit_ == 0) {
      throw InvalidArgument(fmt::format("{} has no image '{}'; choose with --var: {}",
                                        path_.string(), wanted, fmt::join(images, ", ")));
    }
    if (wanted.empty() && images.size() > 1)
      warnings_.push_back(fmt::format("fitting the first of the images {}; --var chooses",
                                      fmt::join(images, ", ")));
    file_.call(fits_movabs_hdu, unit_, nullptr);
  }

  void read_packing() {
    int bits = 0;
    file_.call(fits_get_img_type, &bits);
    packing_ = {fmt::format("{}{}", bits < 0 ? 'f' : (bits == 8 ? 'u' : 'i'), std::abs(bits) / 8),
                file_.number("BSCALE").value_or(1), file_.number("BZERO").value_or(0)};
    if (bits > 0)
      packing_.marker = file_.number("BLANK") ? file_.number("BLANK") : file_.number("ZBLANK");
    const std::pair<int, int> codes[] = {{8, TBYTE},      {16, TSHORT},  {32, TINT},
                                         {64, TLONGLONG}, {-32, TFLOAT}, {-64, TDOUBLE}};
    for (const auto& [known, code] : codes) code_ = known == bits ? code : code_;
    // In double, the sum with this offset would lose a small number's digits.
    if (bits != 64 || packing_.offset != 0x1p63 || packing_.scale != 1) return;
    packing_ = {"u8", 1, 0,
                packing_.marker ? std::optional(*packing_.marker + 0x1p63) : std::nullopt};
  }

  void each_card(const std::function<void(char*)>& visit) const {
    int cards = 0;
    file_.call(fits_get_hdrspace, &cards, nullptr);
    for (int i = 1; i <= cards; ++i) {
      char card[FLEN_CARD] = {};
      file_.call(fits_read_record, i, card);
      visit(card);
    }
  }

  void note_cards() {
    if (const std::string units = file_.text("BUNIT"); !units.empty())
      info_.attributes[attribute::kUnits] = units;
    each_card([&](char* card) {
      if (is_world_card(card)) info_.attributes[attribute::kWcs] += printable(card) + '\n';
    });
  }

  void flip_signs() {
    if (packing_.type != "u8") return;
    for (std::size_t i = std::endian::native == std::endian::little ? 7 : 0; i < raw_.size();
         i += 8)
      raw_[i] = static_cast<char>(static_cast<unsigned char>(raw_[i]) ^ 0x80U);
  }

  /// Calls visit(first pixel, count, where those are in `raw_`).
  template <class Visit>
  void each_stretch(const FitsFile& file, const StoredShape::Slab& slab, Visit visit) {
    file.call(fits_set_bscale, 1.0, 0.0);
    char* at = raw_.data();
    for_each_stretch(slab.stored, stored_->lengths(), [&](Index offset, Index count) {
      visit(offset + 1, count, at);
      at += count * width_of_type(packing_.type);
    });
  }

  void read_stored(const FitsFile& file, const StoredShape::Slab& slab) {
    raw_.resize(slab.box.volume() * width_of_type(packing_.type));
    // Compressed floats have their NaNs in a code, which the library undoes only if asked.
    float narrow_null = std::numeric_limits<float>::quiet_NaN();
    double wide_null = kNan;
    void* null = code_ == TFLOAT ? static_cast<void*>(&narrow_null) : &wide_null;
    if (is_whole_type(packing_.type) || !file.is_compressed()) null = nullptr;
    int any_null = 0;
    each_stretch(file, slab, [&](Index first, Index count, char* to) {
      file.call(fits_read_img, code_, first, count, null, to, &any_null);
    });
    flip_signs();
  }

  void write_stored(const FitsFile& file, const StoredShape::Slab& slab) {
    flip_signs();
    each_stretch(file, slab, [&](Index first, Index count, char* from) {
      file.call(fits_write_img, code_, first, count, from);
    });
  }

  /// The current unit of `copy` is a plain image.
  void edit(const FitsFile& copy, const Changes& changes) {
    copy.call(fits_write_history, changes.history.c_str());
    copy.call(fits_set_hdustruc);
    for_each_change(changes, {}, [&](const Box& box, std::span<double> values) {
      for (const StoredShape::Slab& slab : stored_->slabs(box)) {
        read_stored(copy, slab);
        packing_.apply(values.subspan(slab.offset, slab.box.volume()), changes, raw_.data());
        write_stored(copy, slab);
      }
    });
  }

  /// The library's own way fails on astropy's files, where BZERO comes before the image's keywords.
  void decompress(const FitsFile& plain) {
    int bits = 0;
    file_.call(fits_get_img_type, &bits);
    std::vector<LONGLONG> lengths(stored_->lengths().rbegin(), stored_->lengths().rend());
    if (file_.text("ZSIMPLE").empty()) plain.call(fits_create_imgll, BYTE_IMG, 0, nullptr);
    plain.call(fits_create_imgll, bits, static_cast<int>(lengths.size()), lengths.data());
    each_card([&](char* card) {
      const int kind = fits_get_keyclass(card);
      const std::string_view key = std::string_view(card).substr(0, 8);
      const bool is_sum = kind == TYP_CKSUM_KEY || key == "ZHECKSUM" || key == "ZDATASUM";
      if (kind != TYP_STRUC_KEY && kind != TYP_CMPRS_KEY && !is_sum)
        plain.call(fits_write_record, card);
    });
    if (packing_.marker)
      plain.call([&](fitsfile* to, int* status) {
        auto blank = static_cast<LONGLONG>(*packing_.marker);
        fits_update_key(to, TLONGLONG, "BLANK", &blank, nullptr, status);
      });
    plain.call(fits_set_hdustruc);
    for (const Box& box : cut_into_windows(Box::of({{}, info_.shape}), kWriteWindow)) {
      for (const StoredShape::Slab& slab : stored_->slabs(box)) {
        read_stored(file_, slab);
        write_stored(plain, slab);
      }
    }
  }

  /// With no loss: to quantise floats again would change the good readings.
  void write_compressed(const Changes& changes, const FitsFile& copy, const PendingFile& output) {
    const PendingFile name(output.destination());
    const FitsFile plain(name.path(), output.destination(), FitsFile::Mode::create);
    decompress(plain);
    edit(plain, changes);
    if (has_any({"ZHECKSUM", "ZDATASUM"})) plain.call(fits_write_chksum);
    const bool whole = is_whole_type(packing_.type);
    copy.call(fits_set_compression_type,
              whole && file_.text("ZCMPTYPE").starts_with("RICE") ? RICE_1 : GZIP_2);
    if (!whole) copy.call(fits_set_quantize_level, 0.0F);
    copy.call([&](fitsfile* to, int* status) { fits_img_compress(plain.get(), to, status); });
    copy.call(fits_set_compression_type, 0);
  }

  Path path_;
  FitsFile file_;
  int unit_ = 0;  // from 1
  int code_ = 0;  // the library's, for the stored type
  Packing packing_;
  GridInfo info_;
  std::optional<StoredShape> stored_;
  std::vector<std::string> warnings_;
  std::string raw_;
  std::vector<double> numbers_;
};

}  // namespace

std::unique_ptr<FileSource> open_fits(const InputFile& input,
                                      const std::vector<std::string>& each) {
  return std::make_unique<FitsSource>(input, each);
}

}  // namespace tilefit::detail
