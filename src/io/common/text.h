// Text files: their encodings, their records, and the numbers in their cells.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "src/base/words.h"

namespace tilefit::detail {

constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

struct DecodedText {
  std::string text;
  bool marked = false;   // it had a byte-order mark
  std::string encoding;  // from which it was converted, if any
};

/// Converts UTF-16, UTF-32 and a named encoding to UTF-8. Any other bytes stay as they are: the
/// digits and separators of Windows code pages are ASCII, so no guess is needed. Throws Malformed.
DecodedText decode_text(std::string bytes, const std::string& encoding);

/// The way back, for whole characters.
std::string encode_text(std::string text, const std::string& encoding);

/// Whether the start of a file is text in one of those encodings.
bool looks_like_text(std::string_view head);

/// Valid UTF-8 with no control characters, for messages and names; other bytes count as Latin-1.
std::string printable(std::string_view text);

struct Cell {
  std::string_view text;  // trimmed, without its quotes; a quote inside is still doubled
  bool quoted = false;
  bool is_nodata = false;  // one of the user's words for a missing reading
};

/// Splits the record at `at` into cells, and returns where the next one starts. A delimiter of ' '
/// stands for any run of blanks. Returns nothing if a quote is never closed.
std::optional<std::size_t> split_record(std::string_view text, std::size_t at, char delimiter,
                                        std::vector<Cell>& cells);

/// Where the line after the one at `at` starts.
std::size_t next_line(std::string_view text, std::size_t at);

/// Empty, NA, NaN, a spreadsheet's error, and the like.
bool is_missing(std::string_view cell);
inline bool is_missing(const Cell& cell) { return cell.is_nodata || is_missing(cell.text); }

/// A number with this decimal mark. With `grouped`, the other mark may separate thousands.
std::optional<double> parse_number(std::string_view cell, char decimal, bool grouped = false);

/// The shortest text that reads back as the same double.
std::string format_number(double value, char decimal = '.');

}  // namespace tilefit::detail
