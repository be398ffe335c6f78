#include "src/io/table/rewrite.h"

#include "src/io/table/writer.h"

namespace tilefit::detail {

bool keeps_form(const Table& table, const Path& input, const Path& destination) {
  return extension_of(destination) == extension_of(input) ||
         (is_text_format(destination) && table.delimiter() == delimiter_for(table, destination));
}

Rewriter::Rewriter(const Table& table, const PendingFile& output)
    : table_(table),
      file_(output.path(), File::Mode::create, output.destination()),
      copied_(table.decoded().text.data()),
      buffer_(table.decoded().marked ? kUtf8Mark : "") {}

void Rewriter::copy_to(const char* end) {
  if (end > copied_) buffer_.append(std::exchange(copied_, end), end);
  if (buffer_.size() > 1U << 20U)
    file_.append(encode_text(std::exchange(buffer_, {}), table_.decoded().encoding));
}

void Rewriter::put_cell(std::string_view text, char delimiter) {
  const bool quote = text.find_first_of(std::string{delimiter, '"'}) != std::string_view::npos ||
                     (text.empty() && delimiter == ' ');
  if (quote) buffer_ += '"';
  buffer_ += text;
  if (quote) buffer_ += '"';
}

void Rewriter::replace(const Cell& cell, std::string_view text) {
  if (cell.text.data() == nullptr) return;  // the row ends before it
  copy_to(std::to_address(cell.text.begin()));
  put_cell(text, cell.quoted ? '"' : table_.delimiter());
  copied_ += cell.text.size();
}

void Rewriter::put_before(const Cell& cell, std::string_view text) {
  copy_to(std::to_address(cell.text.begin()));
  buffer_ += text;
}

void Rewriter::add_cells(const std::vector<Cell>& row, std::size_t count, const char* start,
                         std::span<const std::string> added, char delimiter) {
  if (added.empty()) return;
  std::size_t present = count;
  while (present > 0 && row[present - 1].text.data() == nullptr) --present;
  const Cell last = present > 0 ? row[present - 1] : Cell{{start, start}};
  copy_to(last.text.data() + last.text.size() + (last.quoted ? 1 : 0));
  if (present == 0 && delimiter == ' ') buffer_ += "NaN";
  buffer_.append(count - std::max<std::size_t>(present, 1), delimiter);
  for (const std::string& text : added) {
    buffer_ += delimiter;
    put_cell(text, delimiter);
  }
}

void Rewriter::finish() {
  const std::string& text = table_.decoded().text;
  copy_to(text.data() + text.size());
  file_.append(encode_text(std::move(buffer_), table_.decoded().encoding));
}

}  // namespace tilefit::detail
