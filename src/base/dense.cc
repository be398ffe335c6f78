#include "src/base/dense.h"

#include <Eigen/Cholesky>
#include <Eigen/LU>
#include <Eigen/QR>

namespace tilefit::detail::dense {
namespace {

// Every factorisation takes this one type, so that its code is generated once.
using Eigen::MatrixXd;
using RowMajor = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

}  // namespace

void factor_in_place(std::span<double> matrix, std::int64_t n) {
  Eigen::Map<MatrixXd> given(matrix.data(), n, n);
  given = MatrixXd(given).llt().matrixL();
}

bool invert_gram(std::span<double> matrix, std::int64_t n) {
  Eigen::Map<MatrixXd> given(matrix.data(), n, n);
  const double ridge = 1e-14 * given.diagonal().maxCoeff();
  given.diagonal().array() += ridge;
  MatrixXd inverse = MatrixXd::Identity(n, n);
  const Eigen::LLT<MatrixXd> factor(MatrixXd{given});
  factor.solveInPlace(inverse);
  given = inverse;
  return factor.info() == Eigen::Success && ridge * inverse.diagonal().maxCoeff() < 1e-3;
}

std::vector<double> solve(std::span<const double> matrix, std::span<const double> right) {
  const std::int64_t n = std::ssize(right);
  const Eigen::PartialPivLU<MatrixXd> lu(Eigen::Map<const MatrixXd>(matrix.data(), n, n));
  const Eigen::VectorXd x =
      lu.solve(Eigen::VectorXd(Eigen::Map<const Eigen::VectorXd>(right.data(), n)));
  return {x.begin(), x.end()};
}

void reduce_to_triangle(std::vector<double>& rows, std::int64_t width) {
  const Eigen::HouseholderQR<MatrixXd> qr(
      Eigen::Map<RowMajor>(rows.data(), std::ssize(rows) / width, width));
  rows.resize(width * width);
  Eigen::Map<RowMajor>(rows.data(), width, width) =
      qr.matrixQR().topRows(width).triangularView<Eigen::Upper>();
}

std::vector<double> solve_least_norm(std::span<const double> triangle, std::int64_t width) {
  const std::int64_t n = width - 1;
  const Eigen::Map<const RowMajor> factor(triangle.data(), width, width);
  Eigen::CompleteOrthogonalDecomposition<MatrixXd> decomposition;
  decomposition.setThreshold(1e-10).compute(factor.topLeftCorner(n, n));
  const Eigen::VectorXd x = decomposition.solve(Eigen::VectorXd(factor.col(n).head(n)));
  return {x.begin(), x.end()};
}

std::vector<double> left_null_space(std::span<const double> matrix, std::int64_t rows) {
  const std::int64_t columns = std::ssize(matrix) / rows;
  const Eigen::HouseholderQR<MatrixXd> qr(Eigen::Map<const MatrixXd>(matrix.data(), rows, columns));
  MatrixXd complement = MatrixXd::Identity(rows, rows).rightCols(rows - columns);
  complement.applyOnTheLeft(qr.householderQ());
  complement.transposeInPlace();
  return {complement.data(), complement.data() + complement.size()};
}

}  // namespace tilefit::detail::dense
