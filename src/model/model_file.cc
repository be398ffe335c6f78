// The .tfit file; docs/model-format.md has the layout.
#include <fmt/format.h>

#include "src/model/model_data.h"

namespace tilefit {
namespace detail {
namespace {

constexpr std::string_view kMagic = "\x89TFIT\r\n\x1a";
constexpr std::string_view kEndMagic = "TFIT END";
constexpr std::uint64_t kNewestVersion = 3;
constexpr std::int64_t kHeadSize = 16;
constexpr std::int64_t kTailSize = 24;

ModelInfo read_description(Reader& in, std::uint64_t version) {
  ModelInfo info;
  const Index dims = in.count(kAxes);
  require(dims > 0, "it has no axes");
  const bool has_grid = in.count(1) != 0;
  info.merged = in.count(1) != 0;
  info.grid.is_double = in.count(1) != 0;
  info.method = static_cast<Method>(in.count(static_cast<int>(Method::wb)));
  info.basis = static_cast<Basis>(in.count(static_cast<int>(Basis::trig)));
  info.counts.readings = in.count();
  info.delta = in.real();
  info.inliers = in.real();
  info.grid.resolution = in.real();
  require(is_finite(info.delta) && info.delta >= 0 && info.inliers > 0 && info.inliers <= 1,
          "its options are out of range");
  for (Index a = 0; a < dims; ++a) {
    Axis& axis = info.grid.axes.emplace_back();
    axis.name = in.text();
    if (info.basis == Basis::trig) {
      info.periods.push_back(in.real());
      require(is_finite(info.periods.back()) && info.periods.back() > 0,
              "a period is out of range");
    }
    if (!has_grid) continue;
    info.grid.shape.push_back(in.count());
    axis.origin = in.real();
    axis.step = in.real();
    axis.coordinates.resize(in.length(sizeof(double)));
    for (double& x : axis.coordinates) x = in.real();
  }
  for (std::size_t left = in.length(2); left > 0; --left) {
    const std::string key(in.text());
    info.grid.attributes[key] = in.text();
  }
  if (version >= 2) {
    info.reviewed = in.count(1) != 0;
    info.least_delta = in.real();
    info.greatest_delta = in.real();
    info.nodata.resize(in.length(sizeof(double)));
    for (double& marker : info.nodata) marker = in.real();
    require(info.least_delta >= 0 && is_finite(info.greatest_delta), "its deltas are out of range");
  }
  if (version >= 3) {
    info.masked = in.count(1) != 0;
    info.weighted = in.count(1) != 0;
    info.each.resize(in.count(dims));
    for (int& axis : info.each) axis = static_cast<int>(in.count(dims - 1));
  }
  try {
    if (has_grid) info.grid = normalized(info.grid);
  } catch (const InvalidArgument& error) {
    throw Malformed(error.what());
  }
  return info;
}

void check_place(const ChunkEntry& entry, const ModelInfo& info) {
  if (info.grid.shape.empty() || info.merged) return;
  const Box whole = Box::of({{}, info.grid.shape});
  require(entry.box.clipped(whole) == entry.box && Box::of(entry.box.window(kAxes)) == entry.box,
          "a block lies outside the grid");
}

std::shared_ptr<ModelData> read_checked(ChunkStore store, std::int64_t size,
                                        std::uint64_t version) {
  require(size >= kHeadSize + kTailSize, "it is truncated");
  const std::string tail = store.read(size - kTailSize, kTailSize);
  Reader end(tail);
  const std::uint64_t directory_size = end.fixed();
  const std::uint64_t sum = end.fixed();
  require(end.take(kEndMagic.size()) == kEndMagic, "it is truncated, or its end was altered");
  require(directory_size <= static_cast<std::uint64_t>(size - kHeadSize - kTailSize),
          "its directory is out of place");
  const Index chunks_end = size - kTailSize - static_cast<Index>(directory_size);
  const std::string frame = store.read(chunks_end, static_cast<Index>(directory_size));
  require(checksum(frame) == sum, "its directory does not match its checksum");

  // A long axis can fill it with one byte over and over, so the only bound is Zstandard's own.
  const std::string directory = decompress(frame, frame.size() * 32768);
  Reader in(directory);
  ModelInfo info = read_description(in, version);
  const Allowance allowance{in.real(), in.real(), in.real(), in.real()};
  for (const double part :
       {allowance.of_delta, allowance.of_constant, allowance.of_others, allowance.least}) {
    require(part >= 0 && part <= 1e-6, "its rounding allowance is out of range");
  }
  std::vector<ChunkEntry> entries;
  Index offset = kHeadSize;
  Index judged = 0;
  for (std::size_t left = in.length(40); left > 0; --left) {
    ChunkEntry& entry =
        entries.emplace_back(ChunkEntry::read(in, static_cast<int>(info.grid.axes.size())));
    check_place(entry, info);
    entry.offset = offset;
    offset += entry.size;
    judged += entry.totals.kept + entry.totals.faulty + entry.totals.unjudged;
    require(offset <= chunks_end && judged <= info.counts.readings, "its blocks do not add up");
    require(checksum(store.read(entry.offset, entry.size)) == entry.checksum,
            "a block of patches does not match its checksum");
  }
  require(offset == chunks_end && in.done(), "its blocks do not add up");
  std::vector<ChunkStore> stores;
  stores.push_back(std::move(store));
  auto model = std::make_shared<ModelData>(std::move(info), std::move(entries), std::move(stores));
  model->allowance = allowance;
  return model;
}

}  // namespace

void write_description(Writer& out, const ModelInfo& info) {
  const GridInfo& grid = info.grid;
  out.count(grid.axes.size());
  for (const bool bit : {!grid.shape.empty(), info.merged, grid.is_double}) out.count(bit ? 1 : 0);
  out.count(static_cast<int>(info.method));
  out.count(static_cast<int>(info.basis));
  out.count(info.counts.readings);
  for (const double x : {info.delta, info.inliers, grid.resolution}) out.real(x);
  for (std::size_t a = 0; a < grid.axes.size(); ++a) {
    const Axis& axis = grid.axes[a];
    out.text(axis.name);
    if (info.basis == Basis::trig) out.real(info.periods[a]);
    if (grid.shape.empty()) continue;
    out.count(grid.shape[a]);
    out.real(axis.origin);
    out.real(axis.step);
    out.count(axis.coordinates.size());
    for (const double x : axis.coordinates) out.real(x);
  }
  out.count(grid.attributes.size());
  for (const auto& [key, value] : grid.attributes) {
    out.text(key);
    out.text(value);
  }
  if (format_version(info) < 2) return;
  out.count(info.reviewed ? 1 : 0);
  out.real(info.least_delta);
  out.real(info.greatest_delta);
  out.count(info.nodata.size());
  for (const double marker : info.nodata) out.real(marker);
  if (format_version(info) < 3) return;
  for (const bool bit : {info.masked, info.weighted}) out.count(bit ? 1 : 0);
  out.count(info.each.size());
  for (const int axis : info.each) out.count(axis);
}

void write_model(const ModelData& model, const std::function<void(std::string_view)>& append) {
  Writer out;
  out.bytes() = kMagic;
  out.fixed(format_version(model.info));
  Writer directory;
  write_description(directory, model.info);
  const Allowance& allowance = model.allowance;
  for (const double x :
       {allowance.of_delta, allowance.of_constant, allowance.of_others, allowance.least})
    directory.real(x);
  directory.count(model.chunks.size());
  for (const ChunkEntry& entry : model.chunks) {
    entry.write(directory, model.space.dims());
    const std::string bytes = model.bytes(entry);
    if (checksum(bytes) != entry.checksum) throw Error(model.name + " changed while it was in use");
    out.bytes() += bytes;
    if (out.bytes().size() > 1U << 20U) append(std::exchange(out.bytes(), {}));
  }
  const std::string frame = compress(directory.bytes());
  out.bytes() += frame;
  out.fixed(frame.size());
  out.fixed(checksum(frame));
  out.bytes() += kEndMagic;
  append(out.bytes());
}

void write_model(const ModelData& model, File& file) {
  write_model(model, [&](std::string_view bytes) { file.append(bytes); });
}

std::shared_ptr<ModelData> read_model(ChunkStore store, std::int64_t size,
                                      const std::string& name) {
  const std::string head = store.read(0, std::min(size, kHeadSize));
  if (head.empty()) throw Error(name + " is empty, not a tilefit model");
  if (!kMagic.starts_with(head.substr(0, kMagic.size())))
    throw Error(name + " is not a tilefit model");
  try {
    require(size >= kHeadSize, "it is truncated");
    const std::uint64_t version = Reader(std::string_view(head).substr(kMagic.size())).fixed();
    if (version < 1 || version > kNewestVersion) {
      throw Error(
          fmt::format("{} has format version {}, and this tilefit reads 1 to {}: it is damaged "
                      "or needs a newer tilefit",
                      name, version, kNewestVersion));
    }
    std::shared_ptr<ModelData> model = read_checked(std::move(store), size, version);
    model->name = name;
    return model;
  } catch (const Malformed& error) {
    throw Error(fmt::format("{} is damaged: {}", name, error.what()));
  }
}

}  // namespace detail

Model Model::load(const std::filesystem::path& path) {
  const auto file = std::make_shared<const detail::File>(path, detail::File::Mode::read);
  return Model(detail::read_model({file, {}}, file->size(), path.string()));
}

Model Model::from_bytes(std::string bytes) {
  const auto size = std::ssize(bytes);
  return Model(detail::read_model({nullptr, std::move(bytes)}, size, detail::ModelData::kUnnamed));
}

std::string Model::to_bytes() const {
  std::string all;
  write_model(*data_, [&](std::string_view bytes) { all += bytes; });
  return all;
}

void Model::save(const std::filesystem::path& path) const {
  detail::PendingFile pending(path);
  detail::File file(pending.path(), detail::File::Mode::create, path);
  write_model(*data_, file);
  file.sync();
  pending.commit();
  detail::sync_folder(pending.destination().parent_path());
}

}  // namespace tilefit
