// Dense factorisations on the host. Eigen is slow to compile, so only dense.cc includes it.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace tilefit::detail::dense {

/// Replaces a symmetric n x n matrix, of which the lower triangle is read, by its Cholesky factor.
/// Both are column-major.
void factor_in_place(std::span<double> matrix, std::int64_t n);

/// Replaces a Gram matrix, of which the lower triangle is read, by its inverse. Returns false if it
/// is singular; what it leaves open then has huge entries.
bool invert_gram(std::span<double> matrix, std::int64_t n);

/// The x with A x = b, for a square matrix that is not singular.
std::vector<double> solve(std::span<const double> matrix, std::span<const double> right);

/// Replaces a row-major matrix that is no wider than tall by the square R of its QR factorisation.
void reduce_to_triangle(std::vector<double>& rows, std::int64_t width);

/// The shortest x that minimises |A x - b|, where [A b] is a row-major triangle without its last
/// row.
std::vector<double> solve_least_norm(std::span<const double> triangle, std::int64_t width);

/// Orthonormal rows that annul the columns of a tall matrix. Both are column-major.
std::vector<double> left_null_space(std::span<const double> matrix, std::int64_t rows);

}  // namespace tilefit::detail::dense
