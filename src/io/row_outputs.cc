#include "src/io/row_outputs.h"

#include <fmt/format.h>

#include "src/io/output.h"
#include "src/io/table/rewrite.h"
#include "src/io/table/writer.h"
#include "tilefit/error.h"

namespace tilefit::detail {

bool RowOutputs::is_rewritten(Content content, const Path& destination) const {
  return content == Content::cleaned && keeps_form(*input_.table, input_.path, destination);
}

void RowOutputs::check(Content content, const Path& destination) const {
  if (is_text_format(destination) || extension_of(destination) == ".npy" ||
      is_rewritten(content, destination))
    return;
  throw InvalidArgument(fmt::format("the results for a table go to .csv, .tsv or .npy, not to {}",
                                    destination.string()));
}

void RowOutputs::make_room(bool for_picture) {
  if (reading_outputs(job_).empty() && !for_picture) return;
  const bool in_text = std::ranges::any_of(outputs_, [](const auto& output) {
    return extension_of(output.second->destination()) != ".npy";
  });
  GridSink wanted = wanted_by(job_);
  wanted.flags = true;
  wanted.fitted = wanted.fitted || for_picture || in_text;
  wanted.cleaned = wanted.cleaned || for_picture;
  results_ = room_.take(wanted, input_.grid ? input_.table->rows() : input_.points.count);
}

void RowOutputs::write() {
  for (const auto& [content, output] : outputs_) {
    const Path& destination = output->destination();
    if (extension_of(destination) != ".npy") {
      Additions additions{{results_.flags, results_.fitted}, input_.value_columns, &job_.options};
      if (content == Content::cleaned) additions.results.cleaned = results_.cleaned;
      additions.same_columns = content == Content::cleaned && job_.same_columns;
      if (content == Content::deltas) additions.results.deltas = results_.deltas;
      if (content == Content::scores) additions.results.scores = results_.scores;
      if (content == Content::reasons) additions.results.reasons = results_.reasons;
      if (content == Content::qartod) additions.results.qartod = results_.qartod;
      (is_rewritten(content, destination) ? rewrite_table : write_table)(*input_.table, additions,
                                                                         *output);
      continue;
    }
    GridInfo array{{input_.table->rows()}};
    if (input_.is_wide) array.shape.push_back(std::ssize(input_.value_columns));
    NpyWriter writer(output->path(), destination, array, codes_of(content) ? "u1" : "f8");
    writer.start();
    const Box all = Box::of({{}, array.shape});
    codes_of(content) ? writer.write(all, codes_in(results_, content))
                      : writer.write(all, values_in(results(), content));
  }
}

}  // namespace tilefit::detail
