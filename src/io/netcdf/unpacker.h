// From a variable's stored numbers to readings, by the CF conventions: the mask first, then the
// scale and the offset, in double.
#pragma once

#include "src/io/common/packing.h"
#include "src/io/netcdf/variable.h"

namespace tilefit::detail {

class Unpacker {
 public:
  explicit Unpacker(const Variable& variable);

  double operator()(double stored) {
    if (stored < 0) stored += wrap_;
    ++seen_;
    if (std::ranges::find(packing.reserved, stored) != packing.reserved.end()) {
      by_default_ += stored == default_fill_ ? 1 : 0;
      return kNan;
    }
    if (!(stored < packing.low || stored > packing.high))
      return stored * packing.scale + packing.offset;
    ++by_range_;
    return kNan;
  }

  /// Where a mask that the file's author may not have meant took many of the numbers so far.
  [[nodiscard]] std::vector<std::string> warnings(const std::string& name) const;

  Packing packing;

 private:
  void read_range(const Variable& variable);
  [[nodiscard]] double as_stored(double value) const;

  double wrap_ = 0;  // what makes a negative number unsigned
  double default_fill_ = kNan;
  Index seen_ = 0;
  Index by_default_ = 0;
  Index by_range_ = 0;
};

}  // namespace tilefit::detail
