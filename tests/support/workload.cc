#include "tests/support/workload.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "tests/support/random.h"

namespace tilefit::testing {
namespace {

using Rows = std::vector<std::vector<double>>;

class TileMaker {
 public:
  TileMaker(const Spec& spec, std::int64_t readings)
      : spec_(spec),
        random_(spec.seed),
        terms_(exponents(spec.dims, spec.degree)),
        positions_(readings),
        design_(readings) {}

  void place() {
    if (!spec_.scattered && !design_[0].empty()) return;
    for (std::size_t i = 0; i < design_.size(); ++i) {
      positions_[i] = grid_position(static_cast<std::int64_t>(i), spec_.side, spec_.dims);
      for (double& t : positions_[i]) t = spec_.scattered ? uniform(-1, 1) : t;
      design_[i] = chebyshev_row(terms_, positions_[i]);
    }
  }

  void append(Workload& work) {
    place();
    const std::vector<double> truth = polynomial();
    const std::vector<double> other = spec_.fault == Fault::rival ? polynomial() : truth;
    const std::vector<bool> faulty = choose_faults();
    const double side = sign();
    const double stuck = side * uniform(1.2, 3);
    const double step = side * uniform(20, 50) * spec_.delta;
    for (std::size_t i = 0; i < truth.size(); ++i) {
      double value = truth[i] + noise() * spec_.delta;
      if (faulty[i])
        value = lie(truth[i], value, stuck,
                    spec_.fault == Fault::rival ? side * 0.5 + 0.4 * other[i] : step);
      if (spec_.missing > 0 && uniform(0, 1) < spec_.missing) value = std::nan("");
      work.values.push_back(spec_.is_double ? value : static_cast<float>(value));
      work.truth.push_back(truth[i]);
      work.faulty.push_back(faulty[i]);
      for (std::size_t a = 0; a < work.coordinates.size(); ++a)
        work.coordinates[a].push_back(positions_[i][a]);
    }
  }

 private:
  double uniform(double low, double high) { return random_.uniform(low, high); }
  double sign() { return random_.sign(); }

  std::vector<double> polynomial() {
    std::vector<double> c(terms_.size());
    for (double& x : c) x = random_.normal();
    std::vector<double> values;
    double largest = 0;
    for (const std::vector<double>& row : design_) {
      values.push_back(std::inner_product(c.begin(), c.end(), row.begin(), 0.0));
      largest = std::max(largest, std::abs(values.back()));
    }
    for (double& value : values) value /= largest;
    return values;
  }

  double noise() {
    if (spec_.noise == Noise::uniform) return uniform(-0.999, 0.999);
    if (spec_.noise == Noise::gaussian) return std::clamp(random_.normal() / 4, -0.999, 0.999);
    if (spec_.noise == Noise::none) return 0;
    return std::floor(uniform(0, spec_.levels)) * 2 / (spec_.levels - 1) - 1;
  }

  double lie(double truth, double honest, double stuck, double shift) {
    switch (spec_.fault) {
      case Fault::spikes:
        return truth + sign() * uniform(5, 100) * spec_.delta;
      case Fault::biased:
        return truth + uniform(5, 100) * spec_.delta;
      case Fault::near:
        return truth + sign() * uniform(3, 5) * spec_.delta;
      case Fault::wild:
        return sign() * std::pow(10, uniform(0.5, 30));
      case Fault::lines:
      case Fault::patch:
        return stuck;
      default:
        return honest + shift;
    }
  }

  /// The readings that rank lowest by a measure that gives the fault its shape.
  std::vector<bool> choose_faults() {
    std::vector<double> centre(spec_.dims);
    std::vector<double> direction(spec_.dims);
    for (double& x : centre) x = uniform(-1, 1.13);
    for (double& x : direction) x = random_.normal();
    std::vector<std::pair<double, std::size_t>> ranked;
    double line = 0;
    for (std::size_t i = 0; i < positions_.size(); ++i) {
      if (i % spec_.side == 0) line = uniform(0, 1);
      double rank = spec_.fault == Fault::lines ? line : 0;
      for (int a = 0; a < spec_.dims; ++a) {
        if (spec_.fault == Fault::patch) rank += std::pow(positions_[i][a] - centre[a], 2);
        if (spec_.fault == Fault::edge) rank += positions_[i][a] * direction[a];
      }
      const bool shaped =
          spec_.fault == Fault::lines || spec_.fault == Fault::patch || spec_.fault == Fault::edge;
      ranked.emplace_back(shaped ? rank : uniform(0, 1), i);
    }
    const auto count = static_cast<std::int64_t>(spec_.share * static_cast<double>(ranked.size()));
    std::nth_element(ranked.begin(), ranked.begin() + count, ranked.end());
    std::vector<bool> faulty(ranked.size());
    for (std::int64_t k = 0; k < count; ++k) faulty[ranked[k].second] = true;
    return faulty;
  }

  const Spec& spec_;
  Random random_;
  std::vector<std::vector<int>> terms_;
  Rows positions_;
  Rows design_;
};

double share(std::int64_t part, std::int64_t whole) {
  return whole > 0 ? static_cast<double>(part) / static_cast<double>(whole) : 0;
}

}  // namespace

const char* name(Fault fault) {
  constexpr const char* kNames[] = {"spikes", "biased", "near",  "wild",
                                    "lines",  "patch",  "rival", "edge"};
  return kNames[static_cast<int>(fault)];
}

std::vector<std::vector<int>> exponents(int dims, int degree) {
  if (dims == 0) return {{}};
  std::vector<std::vector<int>> terms;
  for (int last = 0; last <= degree; ++last) {
    for (std::vector<int>& term : exponents(dims - 1, degree - last)) {
      term.push_back(last);
      terms.push_back(term);
    }
  }
  return terms;
}

std::vector<double> chebyshev_row(const std::vector<std::vector<int>>& terms,
                                  const std::vector<double>& t) {
  std::vector<double> row(terms.size(), 1);
  for (std::size_t a = 0; a < t.size(); ++a) {
    const double angle = std::acos(std::clamp(t[a], -1.0, 1.0));
    for (std::size_t k = 0; k < terms.size(); ++k)
      row[k] *= terms[k][a] == 0 ? 1 : std::cos(terms[k][a] * angle);
  }
  return row;
}

std::vector<double> grid_position(std::int64_t i, std::int64_t side, int dims) {
  std::vector<double> t(dims);
  for (int a = dims - 1; a >= 0; --a, i /= side)
    t[a] = 2 * static_cast<double>(i % side) / static_cast<double>(side - 1) - 1;
  return t;
}

Workload::Workload(const Spec& wanted)
    : spec(wanted), readings(std::llround(std::pow(wanted.side, wanted.dims))) {
  spec.is_double = spec.is_double || spec.noise == Noise::levels || spec.noise == Noise::none;
  if (spec.scattered) coordinates.resize(spec.dims);
  TileMaker maker(spec, readings);
  for (std::int64_t tile = 0; tile < spec.tiles; ++tile) maker.append(*this);
  for (std::int64_t tile = 0; tile <= spec.tiles; ++tile) offsets.push_back(tile * readings);
  if (!spec.is_double) narrow.assign(values.begin(), values.end());
}

TileBatch Workload::batch() const {
  TileBatch batch{spec.is_double ? Numbers(values.data()) : Numbers(narrow.data()), spec.tiles};
  if (spec.scattered) {
    batch.offsets = offsets;
    for (const std::vector<double>& axis : coordinates) batch.coordinates.push_back({axis.data()});
  } else {
    batch.shape.assign(spec.dims, spec.side);
  }
  return batch;
}

std::vector<std::int64_t> Workload::grid_shape(std::int64_t across) const {
  std::vector<std::int64_t> shape(spec.dims, spec.side);
  shape.front() *= spec.tiles / across;
  shape.back() *= across;
  return shape;
}

Solution Workload::solve(Engine& engine, const Options& options) const {
  Solution solution{std::vector<Flag>(values.size()), std::vector<double>(values.size()), {}};
  solution.result = engine.fit_batch(batch(), options, {solution.flags, solution.fitted});
  return solution;
}

Score Workload::score(const Solution& solution) const {
  Score score;
  std::int64_t counts[2] = {};  // honest readings, faults
  std::int64_t errors[2] = {};
  for (std::int64_t tile = 0; tile < spec.tiles; ++tile) {
    bool recovered = true;
    bool exact = true;
    for (std::int64_t i = offsets[tile]; i < offsets[tile + 1]; ++i) {
      const Flag flag = solution.flags[i];
      if (std::isnan(values[i])) {
        score.wrong_flags += flag == Flag::missing ? 0 : 1;
        continue;
      }
      const double error = std::abs(solution.fitted[i] - truth[i]);
      const double distance = std::abs(solution.fitted[i] - values[i]);
      recovered = recovered && (faulty[i] || error <= 2 * spec.delta);
      exact = exact && error <= 1e-8;
      score.worst_error = std::max(score.worst_error, error / spec.delta);
      ++counts[faulty[i] ? 1 : 0];
      errors[faulty[i] ? 1 : 0] += (flag == Flag::kept) == faulty[i] ? 1 : 0;
      const bool wrong = (flag == Flag::kept && !(distance <= spec.delta * (1 + 1e-6))) ||
                         (flag == Flag::faulty && distance <= spec.delta);
      score.wrong_flags += wrong || flag == Flag::missing ? 1 : 0;
    }
    score.recovered += recovered ? 1 : 0;
    score.exact += exact ? 1 : 0;
  }
  score.recovered /= static_cast<double>(spec.tiles);
  score.exact /= static_cast<double>(spec.tiles);
  score.honest_flagged = share(errors[0], counts[0]);
  score.faults_missed = share(errors[1], counts[1]);
  return score;
}

}  // namespace tilefit::testing
