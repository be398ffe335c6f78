#include "tilefit/decode.h"

#include <algorithm>
#include <numeric>

#include <fmt/format.h>

#include "src/readings/list_field.h"
#include "src/solve/solver.h"
#include "src/solve/wb_plan.h"

namespace tilefit {
namespace detail {
namespace {

constexpr Index kMostPoints = 4096;

/// The points that have a value and a position.
struct Present {
  explicit Present(const PointsView& points) : coordinates(points.coordinates.size()) {
    for (Index i = 0; i < points.count; ++i) {
      const auto placed = [&](const Column& axis) { return is_finite(axis[i]); };
      if (!is_finite(points.values[i]) ||
          !std::all_of(points.coordinates.begin(), points.coordinates.end(), placed))
        continue;
      numbers.push_back(i);
      values.push_back(points.values[i]);
      for (std::size_t a = 0; a < coordinates.size(); ++a)
        coordinates[a].push_back(points.coordinates[a][i]);
    }
    if (!points.values.data.is_double()) narrow.assign(values.begin(), values.end());
    for (const std::vector<double>& axis : coordinates) columns.push_back({axis.data()});
  }

  [[nodiscard]] Direction direction() const {
    std::vector<double> x = coordinates.front();
    std::sort(x.begin(), x.end());
    return std::adjacent_find(x.begin(), x.end()) == x.end()
               ? Direction{1}
               : oblique_direction(static_cast<int>(columns.size()));
  }

  std::vector<Index> numbers;
  std::vector<double> values;
  std::vector<float> narrow;
  std::vector<std::vector<double>> coordinates;
  std::vector<Column> columns;
};

int degree_of(const Term& term) { return std::accumulate(term.index.begin(), term.index.end(), 0); }

/// `frame` has the centre and the half width of the coordinates.
void describe_locator(const Code& code, const std::vector<double>& e, Locator kind, Patch frame,
                      Decoding& decoding) {
  if (kind == Locator::univariate) {
    const double half_width = frame.half_width[0] / code.direction[0];
    double centre = 0;
    for (std::size_t a = 0; a < frame.centre.size(); ++a) {
      decoding.direction.push_back(code.direction[a] / frame.half_width[a] * half_width);
      centre += decoding.direction[a] * frame.centre[a];
    }
    frame.centre = {centre};
    frame.half_width = {half_width};
  }
  int used = code.locator_terms;
  while (used > 1 && std::abs(e[used - 1]) < 1e-12) --used;
  for (int k = 0; k < used; ++k) {
    const std::uint8_t* index = code.term + Index{code.product_terms + k} * kAxes;
    frame.terms.push_back({{index, index + frame.centre.size()}, e[k]});
  }
  frame.degree = degree_of(frame.terms.back());
  const auto leading = std::find_if(frame.terms.begin(), frame.terms.end(), [&](const Term& term) {
    return degree_of(term) == frame.degree && std::abs(term.coefficient) >= 1e-12;
  });
  decoding.locator = monomials(frame);
  const double scale = decoding.locator[leading - frame.terms.begin()].coefficient;
  for (Term& term : decoding.locator) term.coefficient /= scale;
}

Decoding decode_points(Workspace& workspace, const Settings& settings, const Present& points,
                       const DecodeOptions& options) {
  const int dims = settings.space.dims();
  const auto count = std::ssize(points.values);
  const Terms& terms = Terms::of(Basis::chebyshev, options.degree, scattered_extents(dims));
  BasisView basis = terms.view();
  Extents extents = {1, 1, 1, 1};
  std::fill_n(extents.begin(), dims, kMaxCodeFunctions);
  OwnedCode owned(basis, extents, options.locator, points.direction(), options.faults);
  Code& code = owned.code;
  if (code.locator_terms <= options.faults) {
    throw InvalidArgument(fmt::format("this locator can vanish on at most {} faults, not {}",
                                      code.locator_terms - 1, options.faults));
  }
  if (count < code.rows) return {};
  code.rows = static_cast<int>(count);

  // A constant's basis has no axes, so the batch is packed with a basis that has them all.
  const ListField field(
      settings.space,
      points.narrow.empty() ? Numbers(points.values.data()) : Numbers(points.narrow.data()),
      points.columns, {});
  const Region region{{}, 0, count};
  const Frame frame = field.frame(region);
  PackedBatch packed;
  packed.pack(field, {&region, 1}, {&frame, 1},
              Terms::of(Basis::chebyshev, std::max(options.degree, 1), scattered_extents(dims)),
              false);
  BatchView batch = packed.view();
  basis.dims = dims;
  batch.basis = basis;
  std::vector<double> locator(code.locator_terms);
  batch.locators = locator.data();

  Cascade plan = plan_empty_wb(settings);
  plan.params.inliers = static_cast<double>(count - options.faults) / static_cast<double>(count);
  plan.steps.insert(plan.steps.end() - 1,
                    {.stage = Stage::kDecode, .need = kUndecoded, .in_double = true, .code = code});
  workspace.solve(batch, plan.params, plan.steps);

  Decoding decoding{static_cast<Status>(batch.states[0].verdict)};
  if (decoding.status != Status::fitted) return decoding;
  Patch patch{.degree = options.degree,
              .centre = {frame.centre.begin(), frame.centre.begin() + dims},
              .half_width = {frame.half.begin(), frame.half.begin() + dims}};
  describe_locator(code, locator, options.locator, patch, decoding);
  for (int k = 0; k < terms.size(); ++k)
    patch.terms.push_back({terms.index(k, dims), batch.coefficients[k]});
  decoding.polynomial = monomials(patch);
  for (Index i = 0; i < count; ++i) {
    if (batch.flags[i] == kFaulty) decoding.faults.push_back(points.numbers[i]);
  }
  return decoding;
}

/// Above the rounding of the readings, so that the check keeps those that were decoded.
double rounding_of(const Present& points) {
  std::vector<double> sizes = points.values;
  for (double& size : sizes) size = std::abs(size);
  std::sort(sizes.begin(), sizes.end());
  return std::min(sizes[sizes.size() / 2], 1e290) * (points.narrow.empty() ? 0x1p-40 : 0x1p-19);
}

}  // namespace
}  // namespace detail

Decoding decode(Engine& engine, const PointsView& points, const DecodeOptions& options) {
  if (options.faults < 0 || options.faults >= detail::kMostPoints / 2) {
    throw InvalidArgument(fmt::format("faults must be from 0 to {}, not {}",
                                      detail::kMostPoints / 2 - 1, options.faults));
  }
  if (points.count > detail::kMostPoints) {
    throw InvalidArgument(
        fmt::format("decode takes at most {} points, not {}: fit with method wb instead",
                    detail::kMostPoints, points.count));
  }
  detail::Settings settings = detail::point_settings(
      {.degree = options.degree, .tiling = Tiling::whole(), .method = Method::wb}, points);
  const detail::Present present(points);
  if (present.values.empty()) return {};
  settings.set_delta(detail::rounding_of(present));
  const detail::Runtime::Call call(engine.runtime());
  Decoding decoding;
  engine.runtime().for_each(1, [&](detail::Index /*item*/, detail::Workspace& workspace) {
    decoding = decode_points(workspace, settings, present, options);
  });
  return decoding;
}

}  // namespace tilefit
