// Some rows of a table, and the measures by which a guess about its columns is tested.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace tilefit::detail {

/// A column's numbers in the sampled rows, with NaN for what is none.
using Sampled = std::span<const double>;

/// Runs of neighbouring rows from all over a table, in order.
std::vector<std::int64_t> rows_to_sample(std::int64_t rows, std::int64_t columns);

/// Of the finite ones; NaN if there are none.
double median_of(std::vector<double> numbers);
/// From the least to the greatest; NaN if there are none.
double span_of(Sampled column);

/// The share of the steps from row to row that do not go against the column's main direction. 0 if
/// it is constant.
double share_in_order(Sampled column);
/// Whether nearly every row goes beyond all before it, as one logger's times do, and those of two
/// stations do not.
bool runs_one_way(Sampled column);
/// Whether neighbouring rows are far more alike than distant ones.
bool follows_rows(Sampled column);
/// Whether many rows have the same numbers in all these columns as another row.
bool are_repeated(std::span<const Sampled> columns);
/// Whether values that are near in these places are clearly more alike than those of neighbouring
/// rows.
bool places_explain(std::span<const Sampled> places, Sampled values);

}  // namespace tilefit::detail
