#include "src/io/netcdf/classic.h"

#include <cmath>
#include <vector>

#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

double padded_to_four(double bytes) { return 4 * std::ceil(bytes / 4); }

class ClassicHeader {
 public:
  ClassicHeader(const std::function<std::string(Index, Index)>& read, Index size)
      : read_(read), size_(size), version_(static_cast<int>(number(4) & 0xffU)) {}

  double length() {
    const std::uint64_t records = count();
    const bool streamed = records == (version_ == 5 ? ~0ULL : 0xffffffffULL);
    std::vector<double> lengths;
    for (std::uint64_t left = list(); left > 0; --left) {
      skip_name();
      lengths.push_back(static_cast<double>(count()));
    }
    skip_attributes();
    double end = 0;
    double first_record_end = 0;
    std::vector<double> in_record;
    for (std::uint64_t left = list(); left > 0; --left) {
      skip_name();
      double bytes = 1;
      bool has_records = false;
      for (std::uint64_t dims = count(); dims > 0; --dims) {
        const std::uint64_t dim = count();
        require(dim < lengths.size(), "a variable has an unknown dimension");
        has_records = has_records || lengths[dim] == 0;
        bytes *= std::max(lengths[dim], 1.0);
      }
      skip_attributes();
      bytes *= width();
      count();  // its size, which does not fit for a large one
      double& furthest = has_records ? first_record_end : end;
      furthest = std::max(furthest, static_cast<double>(number(version_ == 1 ? 4 : 8)) + bytes);
      if (has_records) in_record.push_back(bytes);
    }
    if (records == 0 || streamed || in_record.empty()) return end;
    double record = 0;
    for (const double bytes : in_record)
      record += in_record.size() > 1 ? padded_to_four(bytes) : bytes;
    return std::max(end, first_record_end + static_cast<double>(records - 1) * record);
  }

 private:
  void skip(double bytes) {
    require(bytes <= static_cast<double>(size_ - at_), "it is truncated within its header");
    at_ += static_cast<Index>(bytes);
  }
  std::uint64_t number(int bytes) {
    skip(bytes);
    std::uint64_t value = 0;
    for (const char c : read_(at_ - bytes, bytes))
      value = value << 8U | static_cast<unsigned char>(c);
    return value;
  }
  std::uint64_t count() { return number(version_ == 5 ? 8 : 4); }
  std::uint64_t list() {
    number(4);  // what it is a list of
    return count();
  }
  double width() {
    constexpr double kWidths[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
    const std::uint64_t type = number(4);
    require(type < std::size(kWidths), "its header has an unknown type");
    return kWidths[type];
  }
  void skip_name() { skip(padded_to_four(static_cast<double>(count()))); }
  void skip_attributes() {
    for (std::uint64_t left = list(); left > 0; --left) {
      skip_name();
      const double each = width();
      skip(padded_to_four(each * static_cast<double>(count())));
    }
  }

  const std::function<std::string(Index, Index)>& read_;
  Index size_;
  Index at_ = 0;
  int version_;
};

}  // namespace

double classic_length(const std::function<std::string(Index, Index)>& read, Index size) {
  return ClassicHeader(read, size).length();
}

}  // namespace tilefit::detail
