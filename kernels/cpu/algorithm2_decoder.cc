// Algorithm 2 on the CPU, with Eigen for the linear algebra.
#include "kernels/fit/algorithm2_decoder.h"

#include <Eigen/Cholesky>
#include <Eigen/Householder>

#include "kernels/cpu/stages.h"

namespace tilefit::detail {
namespace {

using Matrix = Eigen::Map<Eigen::MatrixXd>;

/// Eigen's HouseholderQR would allocate for each tile.
void make_triangular(Matrix m, double* work) {
  for (Eigen::Index j = 0; j < std::min(m.rows(), m.cols()); ++j) {
    const Eigen::Index below = m.rows() - j;
    double tau = 0;
    double pivot = 0;
    m.col(j).tail(below).makeHouseholderInPlace(tau, pivot);
    m(j, j) = pivot;
    m.bottomRightCorner(below, m.cols() - j - 1)
        .applyHouseholderOnTheLeft(m.col(j).tail(below - 1), tau, work);
  }
}

}  // namespace

void decode_tiles(const CpuContext& context, const Step& step, std::span<const Index> tiles) {
  const Code& code = step.code;
  const int terms = context.batch.basis.terms;
  const DecoderLayout at(code, terms);
  auto* record = reinterpret_cast<double*>(context.arena.take(at.size * sizeof(double)));
  Matrix factored(record + at.factored, at.height, at.columns);
  const Matrix design(record + at.design, code.rows, terms + 1);
  Matrix normal(record + at.gram, terms, terms + 1);
  for (const Index tile : tiles) {
    const Decoder decoder{context.batch, code, at, tile, record};
    if (!decoder.is_possible()) continue;
    decoder.choose_readings(context.params.seed + step.stream);
    for (int row = 0; row < code.rows; ++row) decoder.write_row(row);
    if (code.projector != nullptr) {
      factored.noalias() = Eigen::Map<const Eigen::MatrixXd>(code.projector, at.height, code.rows) *
                           Matrix(record + at.system, code.rows, at.columns);
    }
    make_triangular(factored, record + at.reflectors);
    decoder.find_locator();
    for (int row = 0; row < code.rows; ++row) decoder.weigh_row(row);
    normal.noalias() = design.leftCols(terms).transpose() * design;
    Eigen::Ref<Eigen::MatrixXd> gram = normal.leftCols(terms);
    const Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>> cholesky(gram);
    if (cholesky.info() != Eigen::Success) continue;
    cholesky.solveInPlace(normal.col(terms));
    decoder.propose_decoded();
  }
}

}  // namespace tilefit::detail
