#include "src/io/common/text.h"

#include <iconv.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <memory>

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

using namespace std::string_view_literals;

constexpr auto kNone = std::string_view::npos;

const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe")) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff")) return "UTF-16BE";
  // With no mark, UTF-16 shows in the zero byte beside each ASCII character.
  std::size_t ascii[2] = {};
  const std::size_t pairs = std::min<std::size_t>(bytes.size() / 2, 256);
  for (std::size_t i = 0; i < 2 * pairs; ++i)
    ascii[i % 2] += bytes[i] >= '\t' && bytes[i ^ 1U] == 0 ? 1 : 0;
  if (pairs >= 2 && 10 * ascii[0] >= 9 * pairs) return "UTF-16LE";
  return pairs >= 2 && 10 * ascii[1] >= 9 * pairs ? "UTF-16BE" : nullptr;
}

/// From the encoding to UTF-8, or `back`.
std::string convert(std::string& bytes, const std::string& encoding, bool back) {
  iconv_t opened =
      back ? iconv_open(encoding.c_str(), "UTF-8") : iconv_open("UTF-8", encoding.c_str());
  if (reinterpret_cast<std::intptr_t>(opened) == -1)
    throw InvalidArgument(fmt::format("there is no encoding '{}'", encoding));
  const std::unique_ptr<void, decltype(&iconv_close)> converter(opened, iconv_close);
  std::string text;
  char* from = bytes.data();
  std::array<char, 1U << 14U> buffer{};
  for (std::size_t left = bytes.size(); left > 0;) {
    char* to = buffer.data();
    std::size_t room = buffer.size();
    const bool failed =
        iconv(converter.get(), &from, &left, &to, &room) == static_cast<std::size_t>(-1) &&
        errno != E2BIG;
    text.append(buffer.data(), to);
    if (failed)
      throw Malformed(fmt::format("line {} is not valid {}",
                                  std::count(text.begin(), text.end(), '\n') + 1, encoding));
  }
  return text;
}

bool is_line_end(char c) { return c == '\n' || c == '\r'; }

/// Where a cell ends. Eight bytes are tried at once for the delimiter and for control characters.
std::size_t find_end(std::string_view text, std::size_t at, char delimiter) {
  constexpr std::uint64_t kOnes = 0x0101010101010101;
  for (; at < text.size(); ++at) {
    for (; std::endian::native == std::endian::little && at + 8 < text.size(); at += 8) {
      std::uint64_t word = 0;
      std::memcpy(&word, &text[at], sizeof word);
      const std::uint64_t other = word ^ kOnes * static_cast<std::uint8_t>(delimiter);
      const std::uint64_t hits =
          (((other - kOnes) & ~other) | ((word - kOnes * ' ') & ~word)) & kOnes << 7U;
      if (hits == 0) continue;
      at += std::countr_zero(hits) / 8;
      break;
    }
    if (text[at] == delimiter || is_line_end(text[at]) || (delimiter == ' ' && text[at] == '\t'))
      break;
  }
  return at;
}

std::optional<double> plain_number(std::string_view text, char decimal) {
  double value = 0;
  const auto [end, error] = fast_float::from_chars_advanced(
      text.begin(), text.end(), value,
      fast_float::parse_options(fast_float::chars_format::general, decimal));
  return error == std::errc() && end == text.end() ? std::optional(value) : std::nullopt;
}

/// Removes the marks between thousands; false if they are not where such marks go.
bool ungroup(std::string& text, char decimal) {
  const char mark = decimal == '.' ? ',' : '.';
  std::size_t end = std::min(text.find(decimal), text.size());
  for (; end > 4 && text[end - 4] == mark && is_digit(text[end - 5]); end -= 4)
    text.erase(end - 4, 1);
  return text.find(mark) == kNone;
}

}  // namespace

DecodedText decode_text(std::string bytes, const std::string& encoding) {
  const char* wide = wide_encoding(bytes);
  const bool converted = wide != nullptr || (!encoding.empty() && !bytes.starts_with(kUtf8Mark));
  DecodedText decoded;
  if (converted) decoded.encoding = wide != nullptr ? wide : encoding;
  decoded.text = converted ? convert(bytes, decoded.encoding, false) : std::move(bytes);
  if (decoded.text.starts_with(kUtf8Mark)) {
    decoded.text.erase(0, kUtf8Mark.size());
    decoded.marked = true;
  }
  if (decoded.text.ends_with('\x1a')) decoded.text.pop_back();  // the end-of-file mark of DOS
  return decoded;
}

std::string encode_text(std::string text, const std::string& encoding) {
  return encoding.empty() ? text : convert(text, encoding, true);
}

bool looks_like_text(std::string_view head) {
  const auto controls =
      std::count_if(head.begin(), head.end(), [](char c) { return c >= 0 && c < '\t'; });
  return wide_encoding(head) != nullptr || controls * 100 <= std::ssize(head);
}

std::string printable(std::string_view text) {
  std::string out;
  while (!text.empty() && out.size() < 200) {
    const auto lead = static_cast<unsigned char>(text[0]);
    const std::size_t length = lead >= 0xc2 && lead <= 0xf4 ? std::countl_one(lead) : 1;
    const std::string_view letter = text.substr(0, length);
    const bool valid =
        letter.size() == length &&
        std::all_of(letter.begin() + 1, letter.end(), [](char c) { return (c & 0xc0) == 0x80; });
    if (lead < ' ' || (lead >= 0x7f && lead < 0xa0)) {
      out += ' ';
    } else if (lead < 0x80 || (valid && length > 1)) {
      out += letter;
    } else {
      out += {static_cast<char>(0xc0U | lead >> 6U), static_cast<char>(0x80U | (lead & 0x3fU))};
    }
    text.remove_prefix(valid ? length : 1);
  }
  return out;
}

std::size_t next_line(std::string_view text, std::size_t at) {
  while (at < text.size() && !is_line_end(text[at])) ++at;
  return std::min(text.size(), at + (text.substr(at, 2) == "\r\n" ? 2 : 1));
}

std::optional<std::size_t> split_record(std::string_view text, std::size_t at, char delimiter,
                                        std::vector<Cell>& cells) {
  cells.clear();
  const auto ended = [&] { return at == text.size() || is_line_end(text[at]); };
  for (;; ++at) {
    while (!ended() && (delimiter == ' ' ? is_blank(text[at]) : text[at] == ' ')) ++at;
    if (delimiter == ' ' && ended()) break;
    const std::size_t start = at;
    const bool quoted = !ended() && text[at] == '"';
    while (quoted && at < text.size() &&
           text[at] == '"') {  // a doubled quote closes and opens again
      at = text.find('"', at + 1);
      if (at++ == kNone) return {};
    }
    const std::size_t closed = at;
    at = find_end(text, at, delimiter);
    if (quoted && trimmed(text.substr(closed, at - closed)).empty()) {
      cells.push_back({text.substr(start + 1, closed - start - 2), true});
    } else {
      const std::string_view cell(text.data() + start, at - start);
      const bool is_bare = at > start && cell.front() > ' ' && cell.back() > ' ';
      cells.emplace_back().text = is_bare ? cell : trimmed(cell);
    }
    if (ended()) break;
  }
  return next_line(text, at);
}

bool is_missing(std::string_view cell) {
  constexpr std::array kWords = {""sv,        "na"sv,     "n/a"sv,     "nan"sv,     "-nan"sv,
                                 "null"sv,    "none"sv,   "nodata"sv,  "missing"sv, "-"sv,
                                 "--"sv,      "?"sv,      "."sv,       "<na>"sv,    "\\n"sv,
                                 "#n/a"sv,    "#nv"sv,    "#div/0!"sv, "#num!"sv,   "#ref!"sv,
                                 "#value!"sv, "#name?"sv, "#null!"sv};
  cell = trimmed(cell);
  return cell.size() <= 7 && (cell.empty() || !is_digit(cell.back())) &&
         std::find(kWords.begin(), kWords.end(), lower_case(cell)) != kWords.end();
}

std::optional<double> parse_number(std::string_view cell, char decimal, bool grouped) {
  if (cell.empty()) return {};
  if (const auto value = plain_number(cell, decimal)) return value;
  cell = trimmed(cell);
  if (cell.size() > 64) return {};
  std::string text(cell);
  if (text.starts_with("\xe2\x88\x92")) text.replace(0, 3, "-");  // the typographic minus
  if (text.starts_with('+') && !text.starts_with("+-")) text.erase(0, 1);
  // These marks between thousands can be nothing else: three kinds of space, and the Swiss one.
  for (const std::string_view mark : {"\xc2\xa0"sv, "\xe2\x80\xaf"sv, "\xe2\x80\x89"sv, "'"sv}) {
    std::size_t end = std::min(text.find(decimal), text.size());
    for (const std::size_t group = 3 + mark.size();
         end > group && text.compare(end - group, mark.size(), mark) == 0 &&
         is_digit(text[end - group - 1]);
         end -= group)
      text.erase(end - group, mark.size());
  }
  // Fortran's exponent; its sign tells it from a name such as 4D2.
  if (const std::size_t d = text.find_first_of("dD");
      d != kNone && text.find_first_of("+-", d) == d + 1)
    text[d] = 'e';
  if (text.empty() || (grouped && !ungroup(text, decimal))) return {};
  return plain_number(text, decimal);
}

std::string format_number(double value, char decimal) {
  std::string text = value != value ? "NaN" : fmt::format("{}", value);
  std::replace(text.begin(), text.end(), '.', decimal);
  return text;
}

}  // namespace tilefit::detail
