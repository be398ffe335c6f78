#include "results.h"

#include <memory>

namespace tilefit::python {
namespace {

nb::dict counts_of(const Counts& counts) {
  nb::dict out;
  out["readings"] = counts.readings;
  out["kept"] = counts.kept;
  out["faulty"] = counts.faulty;
  out["missing"] = counts.missing;
  out["unjudged"] = counts.unjudged;
  return out;
}

/// Report and ModelInfo have these alike.
template <class Summary>
nb::dict summary_of(const Counts& counts, const Summary& summary) {
  nb::dict out = counts_of(counts);
  out["patches"] = counts.patches;
  out["unfitted_patches"] = counts.unfitted_patches;
  out["delta"] = summary.delta;
  out["least_delta"] = summary.least_delta;
  out["greatest_delta"] = summary.greatest_delta;
  out["bound"] = summary.bound;
  return out;
}

template <class T>
nb::tuple tuple_of(const std::vector<T>& items) {
  return nb::tuple(nb::cast(items));
}

nb::dict polynomial_of(const std::vector<Term>& terms) {
  nb::dict out;
  for (const Term& term : terms) out[tuple_of(term.index)] = term.coefficient;
  return out;
}

template <class T>
nb::object array_of(std::vector<T> numbers) {
  auto held = std::make_unique<std::vector<T>>(std::move(numbers));
  held->reserve(1);  // so that it has an address
  const nb::capsule owner(held.get(),
                          [](void* data) noexcept { delete static_cast<std::vector<T>*>(data); });
  std::vector<T>& kept = *held.release();
  return nb::ndarray<nb::numpy, T>(kept.data(), {kept.size()}, owner).cast();
}

}  // namespace

nb::dict as_dict(const Report& report) {
  nb::dict out = summary_of(report, report);
  out["unrepaired"] = report.unrepaired;
  out["largest_change"] = report.largest_change;
  out["mean_shift"] = report.mean_shift;
  out["backend"] = report.backend;
  out["instruction_set"] = report.instruction_set;
  out["seconds"] = report.seconds;
  out["warnings"] = tuple_of(report.warnings);
  return out;
}

nb::dict as_dict(const ModelInfo& info) {
  nb::dict out = summary_of(info.counts, info);
  std::vector<std::string> names;
  names.reserve(info.grid.axes.size());
  for (const Axis& axis : info.grid.axes) names.push_back(axis.name);
  out["axes"] = tuple_of(names);
  out["shape"] = tuple_of(info.grid.shape);
  out["attributes"] = info.grid.attributes;
  return out;
}

nb::dict as_dict(const Patch& patch) {
  nb::dict out;
  out["status"] = name(patch.status);
  out["basis"] = patch.basis == Basis::trig ? "trig" : "chebyshev";
  out["degree"] = patch.degree;
  out["readings"] = patch.readings;
  out["kept"] = patch.kept;
  out["faulty"] = patch.faulty;
  out["delta"] = patch.delta;
  out["bound"] = patch.bound;
  for (const auto& [key, numbers] : {std::pair("lower", &patch.lower),
                                     {"upper", &patch.upper},
                                     {"centre", &patch.centre},
                                     {"half_width", &patch.half_width}})
    out[key] = tuple_of(*numbers);
  out["terms"] = polynomial_of(patch.terms);
  out["monomials"] =
      polynomial_of(patch.basis == Basis::trig ? std::vector<Term>{} : monomials(patch));
  return out;
}

nb::dict as_dict(const Verification& verification) {
  nb::dict out = counts_of(verification.counts);
  out["holds"] = verification.holds;
  out["problems"] = tuple_of(verification.problems);
  return out;
}

nb::dict as_dict(const Decoding& decoding) {
  nb::dict out;
  out["status"] = name(decoding.status);
  out["polynomial"] = polynomial_of(decoding.polynomial);
  out["locator"] = polynomial_of(decoding.locator);
  out["direction"] = tuple_of(decoding.direction);
  out["faults"] = tuple_of(decoding.faults);
  return out;
}

nb::dict as_dict(SensorMap map) {
  nb::dict out;
  const auto states = map.mask().values;
  out["states"] = array_of(std::vector(states.begin(), states.end()));
  out["means"] = array_of(std::move(map.means));
  out["offsets"] = array_of(std::move(map.offsets));
  out["noise"] = array_of(std::move(map.noise));
  out["faulty"] = array_of(std::move(map.faulty));
  out["frames"] = map.frames;
  out["warnings"] = map.warnings;
  return out;
}

nb::dict as_dict(const StationMap& map) {
  nb::dict out = as_dict(static_cast<const SensorMap&>(map));
  out["station_of"] = array_of(map.station_of);
  return out;
}

nb::dict as_dict(BatchResult result) {
  nb::dict out;
  const auto field = [&](const char* key, auto of_tile) {
    std::vector<decltype(of_tile(TileFit{}))> numbers;
    numbers.reserve(result.tiles.size());
    for (const TileFit& tile : result.tiles) numbers.push_back(of_tile(tile));
    out[key] = array_of(std::move(numbers));
  };
  field("status", [](const TileFit& tile) { return static_cast<std::uint8_t>(tile.status); });
  field("degree", [](const TileFit& tile) { return tile.degree; });
  field("kept", [](const TileFit& tile) { return tile.kept; });
  field("bound", [](const TileFit& tile) { return tile.bound; });
  field("delta", [](const TileFit& tile) { return tile.delta; });
  field("rms", [](const TileFit& tile) { return tile.rms; });
  field("chi_square", [](const TileFit& tile) { return tile.chi_square; });
  out["covariance"] = array_of(std::move(result.covariances));
  std::vector<double> frames;
  for (const TileFit& tile : result.tiles) {
    frames.insert(frames.end(), tile.centre.begin(), tile.centre.end());
    frames.insert(frames.end(), tile.half_width.begin(), tile.half_width.end());
  }
  nb::list statuses;
  for (int s = 0; s <= static_cast<int>(Status::budget_spent); ++s)
    statuses.append(name(static_cast<Status>(s)));
  out["statuses"] = statuses;
  out["frames"] = array_of(std::move(frames));
  out["terms"] = result.terms;
  out["coefficients"] = array_of(std::move(result.coefficients));
  out["report"] = as_dict(result.report);
  return out;
}

}  // namespace tilefit::python
