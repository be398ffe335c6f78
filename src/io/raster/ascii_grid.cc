// Editing an ESRI ASCII grid. GDAL would spell its header and all its numbers anew.
#include <algorithm>

#include "src/io/common/text.h"
#include "src/io/raster/source.h"

namespace tilefit::detail {
namespace {

/// Copies a file word by word.
class WordCopier {
 public:
  WordCopier(const Path& input, File& output) : input_(input, File::Mode::read), output_(output) {}

  /// Copies the blanks before the next word. The word holds until it is passed.
  std::string_view peek() {
    for (;; refill()) {
      const std::size_t start = std::min(text_.find_first_not_of(kBlanks, at_), text_.size());
      written_.append(text_, at_, start - at_);
      at_ = start;
      const std::size_t end = text_.find_first_of(kBlanks, at_);
      if (end != std::string::npos || read_ == size_)
        return std::string_view(text_).substr(at_, end - at_);
    }
  }
  /// Writes `instead`, or else the word.
  void pass(std::string_view instead = {}) {
    const std::string_view word = peek();
    written_ += instead.empty() ? word : instead;
    at_ += word.size();
  }
  void finish() {
    while (!peek().empty()) pass();
    output_.append(written_);
  }

 private:
  static constexpr const char* kBlanks = " \t\r\n";

  void refill() {
    output_.append(std::exchange(written_, {}));
    const Index count = std::min<Index>(size_ - read_, 1 << 20);
    text_ = text_.substr(std::exchange(at_, 0)) + input_.read(read_, count);
    read_ += count;
  }

  File input_;
  Index size_ = input_.size();
  File& output_;
  Index read_ = 0;
  std::string text_;
  std::size_t at_ = 0;
  std::string written_;
};

}  // namespace

void edit_ascii_grid(const Path& input, const Changes& changes, const Packing& packing,
                     File& output) {
  WordCopier words(input, output);
  const auto is_key = [](std::string_view word) {
    return !word.empty() && !parse_number(word, '.') && !parse_number(word, ',') &&
           lower_case(word) != "null";
  };
  while (is_key(words.peek())) {
    words.pass();
    words.pass();
  }
  const Box whole = Box::of({{}, changes.values.info().shape});
  for_each_window(changes.values, whole, [&](const Box&, std::span<double> values) {
    for (const double value : values) {
      const std::optional<double> stored = packing.pack(value, changes);
      words.pass(stored ? format_number(*stored) : std::string());
    }
  });
  words.finish();
}

}  // namespace tilefit::detail
