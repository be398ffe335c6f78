#include "src/io/table/columns.h"
#include "tests/fuzz/fuzz.h"

namespace tilefit::testing {

void parse(const std::string& bytes) {
  // The length picks the options, so that the bytes stay a plain table.
  const InputFile options{.delimiter = bytes.size() % 7 == 0 ? ';' : '\0',
                          .decimal = bytes.size() % 5 == 0 ? ',' : '\0'};
  detail::Table table(bytes, options);
  const detail::Roles roles = detail::choose_roles(table, options);
  std::vector<int> columns = roles.coordinates;
  columns.push_back(roles.value);
  table.numbers(roles.value < 0 ? detail::matrix_columns(table) : columns);
}

}  // namespace tilefit::testing
