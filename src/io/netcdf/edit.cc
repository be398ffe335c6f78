// A cleaned NetCDF file: a copy of the input, in which the changed readings are overwritten.
#include "src/io/netcdf/source.h"

namespace tilefit::detail {
namespace {

void add_history(const NetcdfFile& file, const std::string& line) {
  const Variable global{file.id()};
  std::size_t count = 0;
  if (global.type_of("history") == NC_STRING &&
      nc_inq_attlen(file.id(), NC_GLOBAL, "history", &count) == NC_NOERR && count > 1) {
    std::vector<char*> lines(count);
    file.check(nc_get_att_string(file.id(), NC_GLOBAL, "history", lines.data()));
    std::vector<const char*> all(lines.begin(), lines.end());
    all.push_back(line.c_str());
    const int status = nc_put_att_string(file.id(), NC_GLOBAL, "history", all.size(), all.data());
    nc_free_string(count, lines.data());
    return file.check(status);
  }
  std::string history = global.text("history");
  history += (history.empty() || history.ends_with('\n') ? "" : "\n") + line;
  const char* text = history.c_str();
  file.check(global.type_of("history") == NC_STRING
                 ? nc_put_att_string(file.id(), NC_GLOBAL, "history", 1, &text)
                 : nc_put_att_text(file.id(), NC_GLOBAL, "history", history.size(), text));
}

/// The library quantises all that it writes, and would do so otherwise than the first time.
bool is_quantised([[maybe_unused]] const Variable& variable) {
  int mode = 0;
#ifdef NC_QUANTIZE_BITGROOM
  nc_inq_var_quantize(variable.group, variable.id, &mode, nullptr);
#endif
  return mode != 0;
}

}  // namespace

bool NetcdfSource::is_copied_to(const Path& destination) const {
  const std::string extension = extension_of(destination);
  return extension == ".nc" || extension == ".nc4" || extension == extension_of(path_);
}

bool NetcdfSource::write_changed(const Changes& changes, const PendingFile& output,
                                 OutputSet& /*set*/) {
  set_cache(0);
  copy_file_to(path_, output.path(), output.destination());
  std::optional<NetcdfFile> copy;
  try {
    copy.emplace(output.path(), output.destination(), NetcdfFile::Mode::edit);
  } catch (const Error&) {
    return false;  // HDF5 that the library can read, but did not write
  }
  copy->check(nc_redef(copy->id()));
  add_history(*copy, fmt::format("{} in {}", changes.history, variable_.name));
  copy->check(nc_enddef(copy->id()));

  const std::vector<Variable> variables = list_variables(*copy);
  const Variable& target = *std::ranges::find(variables, variable_.name, &Variable::name);
  const std::optional<Chunking> chunks = chunking();
  if (chunks) set_cache_of(target, chunks->bytes + 16 * kWriteWindow);
  std::string stored;
  for_each_change(changes, chunks, [&](const Box& box, std::span<double> values) {
    for (const StoredShape::Slab& slab : stored_->slabs(box)) {
      const Hyperslab part(slab.stored);
      stored.resize(slab.box.volume() * width_of_type(unpack_.packing.type));
      copy->check(nc_get_vara(target.group, target.id, part.start.data(), part.count.data(),
                              stored.data()));
      unpack_.packing.apply(values.subspan(slab.offset, slab.box.volume()), changes, stored.data());
      if (!is_quantised(target)) {
        copy->check(nc_put_vara(target.group, target.id, part.start.data(), part.count.data(),
                                stored.data()));
        continue;
      }
      Index i = 0;
      for_each_position(slab.stored, part.start.size(), [&](const std::vector<Index>& at) {
        if (values[slab.offset + i++] == kUnchanged) return;
        copy->check(nc_put_var1(target.group, target.id, Hyperslab({at, {}}).start.data(),
                                &stored[(i - 1) * width_of_type(unpack_.packing.type)]));
      });
    }
  });
  copy->close();
  return true;
}

}  // namespace tilefit::detail
