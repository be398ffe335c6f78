#include "src/job/point_slices.h"

#include <sstream>

#include <fmt/format.h>

#include "src/job/driver.h"
#include "src/job/point_partition.h"

namespace tilefit::detail {
namespace {

/// A copy of some points without their last coordinate, with room for their results.
class Slice {
 public:
  Slice(const PointsView& all, std::span<const Index> rows, const Outputs& wanted)
      : rows_(rows), outputs_(room_.take(wanted_of(wanted), std::ssize(rows))) {
    numbers_.reserve(all.coordinates.size() * rows.size());
    const auto gather = [&](const Column& column) {
      const double* first = numbers_.data() + numbers_.size();
      for (const Index row : rows) numbers_.push_back(column[row]);
      return Column{first, 1, column.name};
    };
    points = {std::ssize(rows), {}, gather(all.values)};
    for (std::size_t a = 0; a + 1 < all.coordinates.size(); ++a)
      points.coordinates.push_back(gather(all.coordinates[a]));
  }

  /// With its own part of the mask and the sigma, which last as long as it does.
  Options narrowed(Options options, const Known& known) {
    const auto gather = [&](const auto& from, auto& entries, auto& layer) {
      if (!from) return;
      entries.reserve(rows_.size());
      for (const Index row : rows_) entries.push_back(from.in_row(row));
      layer = {entries};
    };
    gather(known.mask, mask_, options.mask);
    gather(known.sigma, sigma_, options.sigma);
    return options;
  }

  [[nodiscard]] const Outputs& outputs() const { return outputs_; }
  void publish(const Outputs& all) {
    for_each_output(outputs(), all, [&](auto from, auto to) {
      for (std::size_t i = 0; i < from.size(); ++i) to[rows_[i]] = from[i];
    });
  }

  PointsView points;

 private:
  std::span<const Index> rows_;
  std::vector<double> numbers_;
  std::vector<std::uint8_t> mask_;
  std::vector<double> sigma_;
  OutputRoom room_;
  Outputs outputs_;
};

/// The slices' patches, with one more axis on which slice k reaches from k - 1/2 to k + 1/2.
Model stack_models(const std::vector<Model>& slices, const Axis& axis, Index readings) {
  ModelInfo info = slices.front().info();
  const auto last = info.grid.axes.size();
  info.grid.axes.push_back(axis);
  if (info.basis == Basis::trig) info.periods.push_back(1);
  info.counts.readings = readings;
  std::vector<PatchSet> sets;
  DeltaCounts deltas;
  for (std::size_t k = 0; k < slices.size(); ++k) {
    const ModelData& model = slices[k].data();
    if (model.info.counts.missing == model.info.counts.readings) continue;
    for (std::size_t chunk = 0; chunk < model.chunks.size(); ++chunk) {
      for (PatchData& patch : sets.emplace_back(model.decode(chunk)->set).patches) {
        patch.frame.centre[last] = static_cast<double>(k);
        patch.box.lo[last] = static_cast<double>(k) - 0.5;
        patch.box.hi[last] = static_cast<double>(k) + 0.5;
        deltas[patch.delta] += patch.present;
      }
    }
  }
  summarise_deltas(deltas, info);
  const Space space(info);
  std::vector<ChunkStore> stores(1);
  std::vector<ChunkEntry> entries;
  entries.reserve(sets.size());
  for (const PatchSet& set : sets)
    entries.push_back(stores[0].keep(encode_chunk(set, space, info), 0));
  return Model(std::make_shared<ModelData>(info, std::move(entries), std::move(stores)));
}

}  // namespace

Result fit_all_points(Runtime& runtime, const Options& options, const PointsView& points,
                      const GridInfo& described, const Outputs& outputs) {
  Settings settings = point_settings(options, points, described);
  settings.check_wanted(wanted_of(outputs));
  runtime.choose_backend(points.count, settings.suits_device());
  PointPartition partition(settings, runtime, points, outputs);
  BlockLog log;
  const Ranks alone;
  Result result = Driver(runtime, settings, alone).run(partition, log);
  if (result.report.missing > 0)
    judge_missing_points(result.model, points, outputs, settings.options);
  return result;
}

std::vector<std::string> label_slices(const PointsView& points) {
  const Column& numbers = points.coordinates.back();
  std::vector<bool> used;
  for (Index i = 0; i < points.count; ++i) {
    const double x = numbers[i];
    if (!(x >= 0 && x < static_cast<double>(points.count)) || x != std::floor(x))
      throw InvalidArgument(
          fmt::format("point {} is in series {}, which is no number of one", i, x));
    used.resize(std::max(used.size(), static_cast<std::size_t>(x) + 1));
    used[static_cast<std::size_t>(x)] = true;
  }
  if (points.coordinates.size() < 2) throw InvalidArgument("series need a coordinate of their own");
  const auto named = points.attributes.find("axis:" + numbers.name + ":names");
  std::istringstream names(named != points.attributes.end() ? named->second : "");
  std::vector<std::string> labels(used.size());
  for (std::size_t k = 0; k < used.size(); ++k) {
    if (!used[k]) throw InvalidArgument(fmt::format("series {} has no point", k));
    if (!std::getline(names, labels[k])) labels[k] = fmt::format("series {}", k);
  }
  return labels;
}

Result fit_point_slices(Runtime& runtime, const Options& options, const PointsView& points,
                        const GridInfo& described, std::span<const std::string> labels,
                        const Outputs& outputs) {
  constexpr std::size_t kMostWarnings = 10;
  std::vector<std::vector<Index>> rows(labels.size());
  for (Index i = 0; i < points.count; ++i)
    rows[static_cast<std::size_t>(points.coordinates.back()[i])].push_back(i);

  const Known known(options, {points.count}, {});
  Options own = options;
  if (options.basis == Basis::trig && options.periods.empty()) {  // a model has one for each axis
    const Box bounds = bounds_of(points, options.nodata);
    for (std::size_t a = 0; a + 1 < points.coordinates.size(); ++a)
      own.periods.push_back(bounds.hi[a] - bounds.lo[a]);
  }
  Index done = 0;
  if (options.progress) {
    own.progress = [&](Progress progress) {
      progress.done += done;
      progress.total = points.count;
      return options.progress(progress);
    };
  }
  std::vector<Model> models;
  Report report;
  std::size_t warnings = 0;
  for (std::size_t k = 0; k < labels.size(); ++k) {
    Slice slice(points, rows[k], outputs);
    const Result result = fit_all_points(runtime, slice.narrowed(own, known), slice.points,
                                         k == 0 ? described : GridInfo{}, slice.outputs());
    slice.publish(outputs);
    models.push_back(result.model);
    done += slice.points.count;
    report.unrepaired += result.report.unrepaired;
    report.largest_change = std::max(report.largest_change, result.report.largest_change);
    report.mean_shift += result.report.mean_shift *
                         static_cast<double>(result.report.readings - result.report.missing);
    for (const std::string& warning : result.report.warnings) {
      if (++warnings <= kMostWarnings)
        report.warnings.push_back(fmt::format("{}: {}", labels[k], warning));
    }
  }
  if (warnings > kMostWarnings)
    report.warnings.push_back(fmt::format("and {} more like those", warnings - kMostWarnings));
  const Model model = stack_models(models, {points.coordinates.back().name}, points.count);
  summarise_model(model.info(), report);
  report.mean_shift /= static_cast<double>(std::max<Index>(1, report.readings - report.missing));
  return {model, report};
}

}  // namespace tilefit::detail
