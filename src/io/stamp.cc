#include "src/io/stamp.h"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/base/bytes.h"

namespace tilefit::detail {
namespace {

/// Empty for what is no file, such as the name of a column.
std::string age_of(const Path& path) {
  std::error_code none;
  const auto time = last_write_time(path, none);
  return none ? path.string()
              : fmt::format("{} {}", time.time_since_epoch().count(), file_size(path, none));
}

template <class T>
std::uint64_t checksum_of(const Layer<T>& layer) {
  return checksum({reinterpret_cast<const char*>(layer.values.data()), layer.values.size_bytes()});
}

}  // namespace

std::string stamp_of(const FileJob& job) {
  const Options& o = job.options;
  const InputFile& in = job.input;
  std::string text;
  const auto add = [&](const auto&... items) { ((text += fmt::format("{}\n", items)), ...); };
  const auto add_lists = [&](const auto&... lists) {
    add(fmt::format("{}", fmt::join(lists, ","))...);
  };
  for (const auto& ends : {o.range, o.valid})
    add(ends ? fmt::format("{} {}", ends->first, ends->second) : "");
  for (const int kind :
       {static_cast<int>(o.tiling.kind), static_cast<int>(o.method), static_cast<int>(o.basis),
        static_cast<int>(o.locator), static_cast<int>(o.side)})
    add(kind);
  add(version(), o.delta.value_or(-1), o.inliers, o.degree.value_or(-1), o.sample, o.seed,
      o.full_precision, o.fill_gaps, o.noise_levels, o.exhaustive, o.budget, o.strict,
      o.signed_scores, o.largest_fault.value_or(0), o.threshold.value_or(0), checksum_of(o.mask),
      checksum_of(o.sigma), job.same_columns);
  add(age_of(in.path), age_of(in.mask), age_of(in.sigma), in.variable, in.value, in.matrix,
      +in.delimiter, +in.decimal, in.encoding, in.date_format);
  add_lists(o.tiling.size, o.periods, o.each, o.nodata, job.each, in.origin, in.coordinates,
            in.nodata);
  return fmt::format("{:016x}", checksum(text));
}

bool is_done(const FileJob& job) {
  const std::string stamp = stamp_of(job);
  return std::ranges::all_of(outputs_of(job), [&](const Path& output) {
    if (const std::optional<std::string> found = read_stamp(output)) return *found == stamp;
    std::error_code no_input;
    std::error_code no_output;
    return last_write_time(output, no_output) >= last_write_time(job.input.path, no_input) &&
           !no_input && !no_output;
  });
}

}  // namespace tilefit::detail
