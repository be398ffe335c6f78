// Checking the promise from a model and the readings alone.
#include <unordered_map>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "src/model/lookup.h"
#include "src/model/nodata.h"
#include "src/readings/known.h"
#include "src/readings/view_source.h"

namespace tilefit {
namespace {

using detail::Box;
using detail::Index;
using detail::ModelData;
using detail::PatchData;

class Auditor {
 public:
  explicit Auditor(const ModelData& model) : model_(model) {}

  /// `shape` is the input's.
  void take_known(const Options& options, const std::vector<Index>& shape) {
    const ModelInfo& info = model_.info;
    const auto check = [](const char* name, bool was_used, bool is_given) {
      if (was_used == is_given) return;
      throw InvalidArgument(
          was_used ? fmt::format("the model was fitted with a {0}: give the same --{0}", name)
                   : fmt::format("the model was fitted with no {}", name));
    };
    check("mask", info.masked, !options.mask.values.empty());
    check("sigma", info.weighted, !options.sigma.values.empty());
    known_ = detail::Known(options, shape, info.each);
  }

  struct Account {
    Index present = 0;
    Index kept = 0;
    double bound = 0;
    Index seen = 0;   // positions of a grid, missing ones too
    Index stuck = 0;  // or masked
    Index masked = 0;
    PatchData patch;
    std::vector<double> stuck_ends;

    void take(double reading, double value, double threshold, bool is_masked) {
      if (!detail::is_finite(reading)) return;
      ++present;
      masked += is_masked ? 1 : 0;
      if (is_masked || detail::is_stuck(stuck_ends, reading)) {
        ++stuck;
        return;
      }
      const double distance = std::abs(reading - value);
      if (!(distance <= threshold)) return;
      ++kept;
      bound = std::max(bound, distance);
    }
  };

  Account& account(Index number, const detail::PatchSet& set, const PatchData& patch) {
    const auto [found, is_new] = open_.try_emplace(number);
    if (is_new) {
      found->second.patch = patch;
      found->second.stuck_ends.assign(set.stuck(patch).begin(), set.stuck(patch).end());
    }
    return found->second;
  }

  [[nodiscard]] double reading(double value) const {
    return detail::unless_nodata(model_.info.nodata, value);
  }

  void take_window(const Box& box, Numbers values) {
    if (!model_.space.is_grid()) throw InvalidArgument("the model is not of a grid");
    const auto layout = detail::Layout::dense(box);
    each_patch_in(
        model_, box,
        [&](Index number, const detail::PatchSet& set, const PatchData& patch, const Box& inside) {
          Account& found = account(number, set, patch);
          fitted_.assign(inside.volume(), detail::kNan);
          double threshold = 0;
          if (patch.fitted()) {
            const detail::Evaluator evaluator(model_.space, set, patch);
            evaluator.on_grid(inside, fitted_.data());
            threshold = evaluator.threshold(model_.allowance);
          }
          const double* next = fitted_.data();
          for_each_index(inside, model_.space.dims(), [&](const detail::Extents& at) {
            found.take(reading(values[layout(at)]), *next++,
                       known_.sigma ? threshold * known_.sigma.at(at) : threshold,
                       known_.mask && known_.mask.at(at) != 0);
          });
          found.seen += inside.volume();
          if (found.seen == patch.box.volume()) close(number);
        });
  }

  void take_points(const PointsView& points) {
    Index found = 0;
    look_up(model_, points.coordinates, points.count, [&](const detail::Hit& hit) {
      const bool fitted = hit.evaluator != nullptr;
      const double value = fitted ? hit.evaluator->at(hit.u) : detail::kNan;
      const double threshold = fitted ? hit.evaluator->threshold(model_.allowance) : 0;
      // A merged model's patches may overlap, and a reading belongs to the first that has a value.
      if (model_.info.merged &&
          (!fitted || !hit.evaluator->supports(hit.u, value, detail::Demand::plausible)))
        return false;
      account(hit.patch_number, hit.set, hit.patch)
          .take(reading(points.values[hit.point]), value,
                known_.sigma ? threshold * known_.sigma.in_row(hit.point) : threshold,
                known_.mask && known_.mask.in_row(hit.point) != 0);
      ++found;
      return true;
    });
    if (found == 0 && points.count > 0) complain("none of the readings lies in the model");
  }

  Verification finish(Index readings) {
    std::vector<Index> left;
    left.reserve(open_.size());
    for (const auto& [number, account] : open_) left.push_back(number);
    std::sort(left.begin(), left.end());
    for (const Index number : left) close(number);
    result_.counts = totals_.counts(readings);
    const Counts& claimed = model_.info.counts;
    const Index judged = claimed.kept + claimed.faulty + claimed.unjudged;
    if (!model_.info.merged && result_.problems.empty() &&
        judged != totals_.kept + totals_.faulty + totals_.unjudged) {
      complain(fmt::format("the model was fitted to {} readings, and the input has {}", judged,
                           totals_.kept + totals_.faulty + totals_.unjudged));
    }
    if (model_.info.merged && totals_.kept < detail::quota(model_.info.inliers, voters_))
      complain(fmt::format("only {} of {} readings are within delta", totals_.kept, voters_));
    result_.holds = result_.problems.empty();
    return result_;
  }

  void complain(std::string problem) {
    if (result_.problems.size() < 10) result_.problems.push_back(std::move(problem));
  }

 private:
  void close(Index number) {
    const Account found = open_.extract(number).mapped();
    const PatchData& patch = found.patch;
    ++totals_.patches;
    // Telling faulty from unjudged takes the review, so the model's word is taken for it.
    const Index rest = found.present - found.kept;
    const Index faulty = model_.info.reviewed ? std::min(rest, patch.faulty)
                                              : (patch.fitted() ? rest : found.masked);
    totals_.kept += found.kept;
    totals_.faulty += faulty;
    totals_.unjudged += rest - faulty;
    if (!patch.fitted()) {
      totals_.unfitted += found.present > 0 ? 1 : 0;
      return;
    }
    voters_ += found.present - found.stuck;
    // A merged model's counts are those of all sites, and the input may be one site's.
    if (model_.info.merged) return;
    if (found.kept < detail::quota(model_.info.inliers, found.present - found.stuck)) {
      complain(fmt::format("patch {}: only {} of {} readings are within delta", number, found.kept,
                           found.present));
    } else if (found.kept != patch.kept || found.present != patch.present) {
      complain(
          fmt::format("patch {}: {} of {} readings are within delta, and the model says {} of {}",
                      number, found.kept, found.present, patch.kept, patch.present));
    } else if (found.bound > patch.bound) {
      complain(fmt::format("patch {}: a kept reading is {} away, and the model says at most {}",
                           number, found.bound, patch.bound));
    }
  }

  const ModelData& model_;
  detail::Known known_;
  std::unordered_map<Index, Account> open_;
  std::vector<double> fitted_;
  detail::Totals totals_;
  Index voters_ = 0;  // readings on fitted patches that are not stuck
  Verification result_;
};

}  // namespace

Verification Model::verify(GridSource& source) const { return verify(source, {}); }
Verification Model::verify(const GridView& grid) const { return verify(grid, {}); }
Verification Model::verify(const PointsView& points) const { return verify(points, {}); }

Verification Model::verify(GridSource& source, const Options& options) const {
  const GridInfo grid = detail::normalized(source.info());
  const bool by_index = data_->space.is_grid();
  Auditor auditor(*data_);
  const Box whole = Box::of({{}, grid.shape});
  if (by_index && grid.shape != data_->info.grid.shape) {
    auditor.complain(fmt::format("the model is of a {} grid, and the input is {}",
                                 fmt::join(data_->info.grid.shape, " x "),
                                 fmt::join(grid.shape, " x ")));
    return auditor.finish(whole.volume());
  }
  auditor.take_known(options, grid.shape);
  if (!by_index && (info().masked || info().weighted))
    throw InvalidArgument("the model is of points with a mask or a sigma: give it the same points");
  std::vector<double> buffer;
  for (const Box& box : cut_into_windows(whole, Index{1} << 22)) {
    buffer.resize(box.volume());
    source.read(box.window(static_cast<int>(grid.shape.size())), buffer.data());
    const Numbers values = detail::numbers_in(buffer.data(), grid.is_double);
    if (by_index) {
      auditor.take_window(box, values);
    } else {
      const auto coordinates = coordinates_of(grid, box);
      auditor.take_points({box.volume(), detail::columns_of(coordinates), {values}});
    }
  }
  return auditor.finish(whole.volume());
}

Verification Model::verify(const GridView& grid, const Options& options) const {
  detail::ViewSource source(grid);
  return verify(source, options);
}

Verification Model::verify(const PointsView& points, const Options& options) const {
  if (points.count > 0 && points.values.data.data() == nullptr)
    throw InvalidArgument("the points' values are null");
  Auditor auditor(*data_);
  auditor.take_known(options, {points.count});
  auditor.take_points(points);
  return auditor.finish(points.count);
}

}  // namespace tilefit
