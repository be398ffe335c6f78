#include "src/io/common/formats.h"

#include <algorithm>

#include <fast_float/fast_float.h>
#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/plugin.h"
#include "src/io/common/text.h"
#include "src/readings/settings.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

void visit_windows(GridSource& grid, const GridInfo& info, const Box& part,
                   const std::function<void(const Box&, std::span<double>)>& visit) {
  std::vector<double> values;
  std::vector<float> narrow;
  for (const Box& box : cut_into_windows(part, kWriteWindow)) {
    const Window window = box.window(static_cast<int>(info.shape.size()));
    if (info.is_double) {
      values.resize(box.volume());
      grid.read(window, values.data());
    } else {
      narrow.resize(box.volume());
      grid.read(window, narrow.data());
      values.assign(narrow.begin(), narrow.end());
    }
    visit(box, values);
  }
}

}  // namespace

std::string find_attribute(const GridInfo& grid, const std::string& key) {
  const auto found = grid.attributes.find(key);
  return found == grid.attributes.end() ? std::string() : found->second;
}

std::string join_numbers(std::span<const double> numbers) {
  return fmt::format("{}", fmt::join(numbers, " "));
}

std::vector<double> split_numbers(std::string_view text) {
  std::vector<double> numbers;
  for (const char* at = text.begin(); at < text.end();) {
    double number = 0;
    const auto [end, error] = fast_float::from_chars(at, text.end(), number);
    if (error != std::errc()) break;
    numbers.push_back(number);
    at = end == text.end() ? end : end + 1;
  }
  return numbers;
}

std::vector<std::string> split_lines(std::string_view text, char ending) {
  std::vector<std::string> lines;
  for (std::size_t end = 0; (end = text.find(ending)) != std::string_view::npos;
       text.remove_prefix(end + 1))
    lines.emplace_back(text.substr(0, end));
  return lines;
}

std::string join_lines(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) (text += line) += '\n';
  return text;
}

std::string extension_of(const Path& path) { return lower_case(path.extension().string()); }

const GridFormat& grid_format(const std::string& plugin) {
  return *static_cast<const GridFormat*>(load_plugin(plugin));
}

void for_each_window(GridSource& grid, const Box& part,
                     const std::function<void(const Box&, std::span<double>)>& visit) {
  visit_windows(grid, grid.info(), part, visit);
}

void for_each_change(const Changes& changes, const std::optional<Chunking>& chunking,
                     const std::function<void(const Box&, std::span<double>)>& visit) {
  const GridInfo info = changes.values.info();
  const Box whole = Box::of({{}, info.shape});
  const Extents size =
      chunking ? group_chunks(chunking->shape, whole.extents(), kWriteWindow) : whole.extents();
  for_each_box(whole, size, whole, [&](const Box& part) {
    visit_windows(changes.values, info, part, [&](const Box& box, std::span<double> values) {
      if (std::ranges::any_of(values, [](double x) { return x != kUnchanged; })) visit(box, values);
    });
  });
}

Extents group_chunks(const Extents& chunk, const Extents& shape, Index readings) {
  Extents size{};
  for (int a = 0; a < kAxes; ++a) size[a] = std::clamp<Index>(chunk[a], 1, shape[a]);
  for (int a = kAxes - 1; a >= 0; --a)
    size[a] = std::min(shape[a], size[a] * std::max<Index>(1, readings / product_of(size)));
  return size;
}

void for_each_box(const Box& whole, const Extents& size, const Box& part,
                  const std::function<void(const Box&)>& visit) {
  Box numbers;
  for (int a = 0; a < kAxes; ++a) {
    numbers.lo[a] = std::floor(part.lo[a] / static_cast<double>(size[a]));
    numbers.hi[a] = std::ceil(part.hi[a] / static_cast<double>(size[a]));
  }
  for_each_index(numbers, kAxes, [&](const Extents& at) {
    Box box;
    for (int a = 0; a < kAxes; ++a) {
      box.lo[a] = static_cast<double>(at[a] * size[a]);
      box.hi[a] = box.lo[a] + static_cast<double>(size[a]);
    }
    visit(box.clipped(whole));
  });
}

void copy_file_to(const Path& from, const Path& to, const Path& shown) {
  constexpr Index kPiece = Index{1} << 22;
  const File source(from, File::Mode::read);
  File copy(to, File::Mode::create, shown);
  for (Index at = 0, size = source.size(); at < size; at += kPiece)
    copy.append(source.read(at, std::min(kPiece, size - at)));
}

}  // namespace tilefit::detail
