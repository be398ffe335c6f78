#include "src/io/jobs/layers.h"

#include <unordered_map>

#include <fmt/format.h>

#include "src/io/cells/columns.h"
#include "src/io/input.h"
#include "src/io/table/writer.h"
#include "src/readings/known.h"

namespace tilefit::detail {

struct StoredLayer {
  Path path;
  bool is_mask = false;
  GridInfo grid = {};                    // with no shape, the entries are a list
  std::vector<std::uint8_t> marks = {};  // of a mask
  std::vector<double> numbers = {};      // of a sigma
  std::shared_ptr<Table> stations = {};  // if the entries are those of its rows

  [[nodiscard]] Index size() const { return is_mask ? std::ssize(marks) : std::ssize(numbers); }
  [[nodiscard]] double at(Index i) const { return is_mask ? marks[i] : numbers[i]; }
  /// A mask's file often has 0 for its nodata, so a missing entry masks nothing.
  void add(double entry) {
    is_mask ? marks.push_back(entry != 0 && !std::isnan(entry) ? 1 : 0) : numbers.push_back(entry);
  }
  [[nodiscard]] const char* name() const { return is_mask ? "mask" : "sigma"; }
};

namespace {

using SharedLayer = std::shared_ptr<const StoredLayer>;

/// Empty unless the file is a map of stations.
SharedLayer read_stations(StoredLayer layer) {
  if (!layer.is_mask || !is_text_format(layer.path)) return {};
  const File file(layer.path, File::Mode::read);
  try {
    layer.stations = std::make_shared<Table>(file.read(0, file.size()), InputFile{});
    const std::optional<int> state = find_column(*layer.stations, kStateColumn);
    if (!state) return {};
    for (const double entry : layer.stations->numbers({&*state, 1})) layer.add(entry);
  } catch (const Malformed& error) {
    throw Error(fmt::format("cannot read {}: {}", layer.path.string(), error.what()));
  }
  return std::make_shared<StoredLayer>(std::move(layer));
}

SharedLayer read_layer(StoredLayer layer, Index memory) {
  if (SharedLayer stations = read_stations(layer)) return stations;
  Input input = open_input({.path = layer.path, .matrix = is_text_format(layer.path)}, {});
  if (!input.file)
    throw InvalidArgument(
        fmt::format("the {} {} is not an array", layer.name(), layer.path.string()));
  layer.grid = input.file->info();
  const Box whole = Box::of({{}, layer.grid.shape});
  if (const Index bytes = whole.volume() * (layer.is_mask ? 1 : 8); bytes > memory) {
    throw InvalidArgument(fmt::format("the {} is held in memory, and takes {}M: raise --memory",
                                      layer.name(), (bytes >> 20) + 1));
  }
  layer.is_mask ? layer.marks.reserve(whole.volume()) : layer.numbers.reserve(whole.volume());
  for_each_window(*input.file, whole, [&](const Box&, std::span<double> entries) {
    for (const double entry : entries) layer.add(entry);
  });
  return std::make_shared<StoredLayer>(std::move(layer));
}

/// With entry(i) for each of so many readings.
template <class Entry>
SharedLayer listed_layer(const StoredLayer& like, Index count, Entry entry) {
  auto layer = std::make_shared<StoredLayer>(StoredLayer{like.path, like.is_mask});
  for (Index i = 0; i < count; ++i) layer->add(entry(i));
  return layer;
}

/// For each row of the input, the entry of the station that has the same cells.
std::vector<double> entries_by_station(const StoredLayer& map, const Table& input) {
  std::vector<int> theirs;
  std::vector<int> ours;
  for (int c = 0; c < find_column(*map.stations, kStateColumn); ++c) {
    if (const std::optional<int> same = find_column(input, map.stations->name(c))) {
      theirs.push_back(c);
      ours.push_back(*same);
    }
  }
  std::vector<Cell> cells;
  const auto key_of_row = [&](const Table& table, Index row, const std::vector<int>& columns) {
    table.cells(row, cells);
    std::string key;
    for (const int c : columns)
      (key += is_number(cells[c]) ? fmt::format("{}", number_in(cells[c])) : cells[c].text) += '\n';
    return key;
  };
  std::unordered_map<std::string, double> states;
  for (Index r = 0; r < map.size() && !theirs.empty(); ++r)
    states[key_of_row(*map.stations, r, theirs)] += map.at(r);
  std::vector<double> entries(input.rows());
  Index matched = 0;
  for (Index r = 0; r < input.rows(); ++r) {
    const auto found = states.find(key_of_row(input, r, ours));
    if (found == states.end()) continue;
    entries[r] = found->second;
    ++matched;
  }
  if (matched == 0)
    throw InvalidArgument(
        fmt::format("no station of the mask {} is in the input", map.path.string()));
  return entries;
}

/// A table's readings go row by row. A layer has an entry for each, for each row, or for each
/// column of values.
SharedLayer for_table(const SharedLayer& layer, const Input& input) {
  const Index width = std::ssize(input.value_columns);
  const Index rows = input.table->rows();
  if (layer->stations) {
    const std::vector<double> entries = entries_by_station(*layer, *input.table);
    return listed_layer(*layer, rows * width, [&](Index i) { return entries[i / width]; });
  }
  if (width == 1 || (layer->size() != rows && layer->size() != width)) return layer;
  const bool by_row = layer->size() == rows;
  return listed_layer(*layer, rows * width,
                      [&](Index i) { return layer->at(by_row ? i / width : i % width); });
}

/// Some formats store rows from north to south whatever the input did, so a map may be upside down.
SharedLayer turned_like(const SharedLayer& layer, const GridInfo& input) {
  if (layer->grid.axes.empty() || input.axes.empty()) return layer;
  const GridInfo own = normalized(layer->grid);
  const GridInfo other = normalized(input);
  const auto dims = static_cast<int>(own.shape.size());
  Layout turned = Layout::dense(Box::of({{}, own.shape}));
  bool turns = false;
  for (int a = dims - 1, b = static_cast<int>(other.shape.size()) - 1; a >= 0 && b >= 0; --a, --b) {
    const Index last = own.shape[a] - 1;
    const double reach = std::abs(own.axes[a].step) / 2;
    if (last == 0 || own.shape[a] != other.shape[b] ||
        std::abs(own.axes[a].at(0) - other.axes[b].at(last)) >= reach ||
        std::abs(own.axes[a].at(last) - other.axes[b].at(0)) >= reach)
      continue;
    turned.origin[a] = last;
    turned.stride[a] = -turned.stride[a];
    turns = true;
  }
  if (!turns) return layer;
  auto copy = std::make_shared<StoredLayer>(StoredLayer{layer->path, layer->is_mask, {own.shape}});
  for_each_index(Box::of({{}, own.shape}), dims,
                 [&](const Extents& at) { copy->add(layer->at(turned(at))); });
  return copy;
}

/// A file's points are in the order of its array, of which the layer may have one frame.
SharedLayer for_listed(const StoredLayer& layer, const std::vector<Index>& shape) {
  axes_of_layer(layer.name(), layer.size(), layer.grid.shape, shape, {});
  return listed_layer(layer, Box::of({{}, shape}).volume(),
                      [&](Index i) { return layer.at(i % layer.size()); });
}

}  // namespace

Layers::Layers(const InputFile& file, const Input& input, Commons& commons, Index memory) {
  const auto take = [&](const Path& path, bool is_mask, SharedLayer& last) -> SharedLayer {
    if (path.empty()) return {};
    const StoredLayer empty{path, is_mask};
    if (const std::optional<int> column =
            input.table ? layer_column(*input.table, path) : std::nullopt) {
      const Index width = std::ssize(input.value_columns);
      try {
        const std::vector<double> entries = input.table->numbers({&*column, 1});
        return listed_layer(empty, std::ssize(entries) * width,
                            [&](Index i) { return entries[i / width]; });
      } catch (const Malformed& error) {
        throw Error(fmt::format("cannot read {}: {}", file.path.string(), error.what()));
      }
    }
    if (input.table && !exists(path)) {
      throw InvalidArgument(fmt::format("the {} '{}' is neither a file nor a column of {}",
                                        empty.name(), path.string(), file.path.string()));
    }
    std::unique_lock lock(commons.turn);
    if (!last || last->path != path) last = read_layer(empty, memory);
    const SharedLayer layer = last;
    lock.unlock();
    if (input.table) return for_table(layer, input);
    if (layer->stations)
      throw InvalidArgument(fmt::format(
          "the mask {} is a table of stations, and the input is no table", path.string()));
    return input.grid ? turned_like(layer, input.info)
                      : for_listed(*layer, input.file->info().shape);
  };
  mask_ = take(file.mask, true, commons.mask);
  sigma_ = take(file.sigma, false, commons.sigma);
}

void Layers::give_to(Options& options) const {
  if (mask_) options.mask = {mask_->marks, mask_->grid.shape};
  if (sigma_) options.sigma = {sigma_->numbers, sigma_->grid.shape};
}

std::vector<Path> layer_files(const InputFile& file) {
  std::vector<Path> files = {file.mask, file.sigma};
  std::error_code ignored;
  std::erase_if(files, [&](const Path& path) { return !exists(path, ignored); });
  return files;
}

}  // namespace tilefit::detail
