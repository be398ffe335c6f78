#include "src/io/row_outputs.h"

#include <fmt/core.h>

#include "src/io/output.h"
#include "src/io/table/rewrite.h"
#include "src/io/table/writer.h"
#include "tilefit/error.h"

namespace tilefit::detail {

bool RowOutputs::is_rewritten(Content content, const Path& destination) const {
  return content == Content::cleaned && keeps_form(*input_.table, job_.input.path, destination);
}

void RowOutputs::check(Content content, const Path& destination) const {
  if (is_text_format(destination) || extension_of(destination) == ".npy" ||
      is_rewritten(content, destination))
    return;
  throw InvalidArgument(fmt::format("the results for a table go to .csv, .tsv or .npy, not to {}",
                                    destination.string()));
}

void RowOutputs::make_room(bool for_picture) {
  if (outputs_.empty() && !for_picture) return;
  flags_.resize(input_.table->rows() * input_.value_columns.size());
  const bool in_text = std::ranges::any_of(outputs_, [](const auto& output) {
    return extension_of(output.second->destination()) != ".npy";
  });
  fitted_.resize(for_picture || in_text || !job_.fitted.empty() ? flags_.size() : 0);
  cleaned_.resize(for_picture || !job_.cleaned.empty() ? flags_.size() : 0);
  deltas_.resize(job_.deltas.empty() ? 0 : flags_.size());
}

void RowOutputs::write() {
  for (const auto& [content, output] : outputs_) {
    const Path& destination = output->destination();
    if (extension_of(destination) != ".npy") {
      const Additions additions{
          {flags_, fitted_, content == Content::cleaned ? cleaned_ : std::span<double>(),
           content == Content::deltas ? deltas_ : std::span<double>()},
          input_.value_columns,
          &job_.options};
      (is_rewritten(content, destination) ? rewrite_table : write_table)(*input_.table, additions,
                                                                         *output);
      continue;
    }
    GridInfo array{{input_.table->rows()}};
    if (input_.is_wide) array.shape.push_back(std::ssize(input_.value_columns));
    NpyWriter writer(output->path(), destination, array, content == Content::flags ? "u1" : "f8");
    writer.start();
    const Box all = Box::of({{}, array.shape});
    content == Content::flags ? writer.write(all, flags_)
                              : writer.write(all, values_in(results(), content));
  }
}

}  // namespace tilefit::detail
