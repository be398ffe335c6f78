#include "bench/eigen_baseline.h"

#include <memory>

#define EIGEN_STACK_ALLOCATION_LIMIT 0  // no limit: tiles of 64 x 64 are fixed-size too
#include <Eigen/Cholesky>
#include <Eigen/LU>

namespace tilefit::bench {
namespace {

using testing::Workload;

template <class Real, int kReadings, int kTerms>
struct Baseline {
  using Design = Eigen::Matrix<Real, kReadings, kTerms>;
  using Vector = Eigen::Array<Real, kReadings, 1>;
  using Gram = Eigen::Matrix<Real, kTerms, kTerms>;
  using Coefficients = Eigen::Matrix<Real, kTerms, 1>;

  Design design;
  Design weighted;
  Vector values;
  Vector present;
  Vector weights;
  Vector residuals;
  Vector functions[3][8];

  /// position(axis) gives a vector of coordinates.
  template <class Position>
  void build_design(const Workload& work, const std::vector<std::vector<int>>& terms,
                    Position position) {
    for (int a = 0; a < work.spec.dims; ++a) {
      Vector* t = functions[a];
      t[0].setOnes();
      t[1] = position(a);
      for (int f = 2; f <= work.spec.degree; ++f) t[f] = 2 * t[1] * t[f - 1] - t[f - 2];
    }
    for (int k = 0; k < kTerms; ++k) {
      design.col(k) = functions[0][terms[k][0]];
      for (int a = 1; a < work.spec.dims; ++a) design.col(k).array() *= functions[a][terms[k][a]];
    }
  }

  Coefficients fit(const Workload& work, const Real* readings) {
    values = Eigen::Map<const Vector>(readings);
    present.setOnes();
    if (work.spec.missing > 0) {
      present = values.isNaN().select(Real{0}, present);
      values = values.isNaN().select(Real{0}, values);
    }
    weights = present;
    Coefficients c = Coefficients::Zero();
    for (int pass = 0; pass < 5; ++pass) {
      if (pass > 0) {
        residuals = values - (design * c).array();
        const Real cut = std::max(3 * static_cast<Real>(work.spec.delta),
                                  4 * (residuals.abs() * weights).sum() / weights.sum());
        weights =
            present * (1 - (residuals * (1 / cut)).square()).max(Real{0}).square();  // Tukey's
      }
      weighted = weights.matrix().asDiagonal() * design;
      const Gram gram = weighted.transpose() * design;
      c = gram.llt().solve(weighted.transpose() * values.matrix());
    }
    return c;
  }
};

template <class Real, int kReadings, int kTerms, bool kPlain = false>
std::vector<double> run(const Workload& work, double* fitted) {
  using Solver = Baseline<Real, kReadings, kTerms>;
  const auto solver = std::make_unique<Solver>();
  const auto terms = testing::exponents(work.spec.dims, work.spec.degree);
  solver->build_design(work, terms, [&](int a) {
    return Solver::Vector::NullaryExpr([&, a](Eigen::Index i) {
      return static_cast<Real>(testing::grid_position(i, work.spec.side, work.spec.dims)[a]);
    });
  });
  if constexpr (kPlain) {  // the transpose of the pseudo-inverse
    const typename Solver::Gram gram = solver->design.transpose() * solver->design;
    solver->weighted = solver->design * gram.inverse();
  }
  const auto* readings = static_cast<const Real*>(work.batch().values.data());
  std::vector<double> coefficients;
  coefficients.reserve(work.spec.tiles * kTerms);
  for (std::int64_t first = 0; first < work.spec.tiles * kReadings; first += kReadings) {
    if (work.spec.scattered) {
      solver->build_design(work, terms, [&](int a) {
        return Eigen::Map<const Eigen::Array<double, kReadings, 1>>(&work.coordinates[a][first])
            .template cast<Real>();
      });
    }
    typename Solver::Coefficients c;
    if constexpr (kPlain) {
      c = solver->weighted.transpose() *
          Eigen::Map<const typename Solver::Vector>(readings + first).matrix();
    } else {
      c = solver->fit(work, readings + first);
    }
    coefficients.insert(coefficients.end(), c.begin(), c.end());
    if (fitted == nullptr) continue;
    solver->residuals = solver->design * c;
    std::copy(solver->residuals.begin(), solver->residuals.end(), fitted + first);
  }
  return coefficients;
}

template <int kTerms>
std::int64_t solve_each_vector(const Workload& work, std::int64_t vectors) {
  using Column = Eigen::Matrix<double, kTerms, 1>;
  const auto terms = testing::exponents(2, work.spec.degree);
  Eigen::Matrix<double, kTerms + 1, kTerms> design;
  Eigen::Matrix<double, kTerms + 1, 1> values;
  for (std::int64_t i = 0; i <= kTerms; ++i) {
    const std::int64_t reading = (i * i * 37 + i * 16) % work.readings;
    design.row(i) = Column(
        testing::chebyshev_row(terms, testing::grid_position(reading, work.spec.side, 2)).data());
    values[i] = work.values[reading] / work.spec.delta;
  }
  std::int64_t passed = 0;
  for (std::int64_t vector = 0; vector < vectors; ++vector) {
    Column clean = values.template head<kTerms>();
    for (std::int64_t k = 0, digits = vector; k < kTerms; ++k, digits /= 3)
      clean[k] -= static_cast<double>(digits % 3 - 1);
    const Column c = design.template topRows<kTerms>().partialPivLu().solve(clean);
    const double level = values[kTerms] - design.row(kTerms).dot(c);
    passed += std::abs(level - std::clamp(std::round(level), -1.0, 1.0)) < 1e-4 ? 1 : 0;
  }
  return passed;
}

}  // namespace

std::int64_t eigen_noise_search(const Workload& work, std::int64_t vectors) {
  return (work.spec.degree == 2 ? solve_each_vector<6> : solve_each_vector<10>)(work, vectors);
}

std::vector<double> plain_least_squares(const Workload& work, double* fitted) {
  return run<float, 256, 10, true>(work, fitted);
}

std::vector<double> eigen_baseline(const Workload& work, double* fitted) {
  struct Shape {
    bool is_double;
    std::int64_t readings;
    std::size_t terms;
    std::vector<double> (*run)(const Workload&, double*);
  };
  constexpr Shape kShapes[] = {
      {false, 256, 10, run<float, 256, 10>},
#ifndef __clang_analyzer__  // each shape takes clang-tidy half a minute, on the same lines
      {false, 256, 3, run<float, 256, 3>},     {false, 256, 6, run<float, 256, 6>},
      {false, 256, 15, run<float, 256, 15>},   {false, 256, 21, run<float, 256, 21>},
      {false, 64, 10, run<float, 64, 10>},     {false, 1024, 10, run<float, 1024, 10>},
      {false, 4096, 10, run<float, 4096, 10>}, {false, 512, 20, run<float, 512, 20>},
      {true, 256, 6, run<double, 256, 6>},     {true, 256, 10, run<double, 256, 10>},
#endif
  };
  const std::size_t terms = testing::exponents(work.spec.dims, work.spec.degree).size();
  for (const Shape& shape : kShapes) {
    if (shape.is_double == work.spec.is_double && shape.readings == work.readings &&
        shape.terms == terms)
      return shape.run(work, fitted);
  }
  throw Error("the Eigen baseline is not compiled for this shape");
}

}  // namespace tilefit::bench
