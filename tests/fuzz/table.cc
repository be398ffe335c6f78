#include "src/io/table/readings.h"
#include "src/io/table/writer.h"
#include "tests/fuzz/fuzz.h"

namespace tilefit::testing {

void parse(const std::string& bytes) {
  // The length picks the options, so that the bytes stay a plain table.
  const auto one_in = [&](std::size_t n) { return bytes.size() % n == 0; };
  const InputFile file{.value = one_in(11) ? "all" : "",
                       .delimiter = one_in(7) ? ';' : '\0',
                       .decimal = one_in(5) ? ',' : '\0',
                       .date_format = one_in(13)   ? "dmy"
                                      : one_in(19) ? "%s"
                                                   : "",
                       .nodata = std::vector<std::string>(one_in(2) ? 1 : 0, "MM")};
  const detail::Input input = detail::read_table(
      bytes, file, one_in(17) ? std::vector<std::string>{"2"} : std::vector<std::string>{},
      nullptr);
  if (!input.table) return;
  std::vector<double> values(input.table->rows() * input.value_columns.size(), 1.5);
  std::vector<Flag> flags(values.size(), Flag::faulty);
  const Options options;
  const detail::PendingFile output("table.csv");
  rewrite_table(*input.table, {{flags, values, values}, input.value_columns, &options}, output);
}

}  // namespace tilefit::testing
