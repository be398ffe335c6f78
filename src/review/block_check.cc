#include "src/review/block_check.h"

#include <numeric>

#include "src/geometry/box_index.h"

namespace tilefit::detail {
namespace {

/// About the readings that one of a device's threads takes at a time.
constexpr int kStripReadings = 1024;

void add_strips(const Sheet& sheet, Strip strip, std::vector<Strip>& strips) {
  int a = 0;
  while (a + 1 < kAxes && strip.extent.size[a] == 1) ++a;
  const int size = strip.extent.size[a];
  const int across = std::max(strip.extent.readings() / std::max(size, 1), 1);
  // Rows are swept a pack at a time.
  const int most = padded(std::max(kStripReadings / across, 1));
  for (int done = 0; done < size; done += most) {
    Strip& part = strips.emplace_back(strip);
    part.extent.lo[a] += done;
    part.extent.size[a] = std::min(most, size - done);
    if (strip.spot < 0) continue;
    part.spot += done * sheet.lattice.stride[a];
    part.out += done * sheet.out_stride[a];
  }
}

/// `start` is where the patch's tile lies in a batch.
Strip strip_of_box(const Page& page, const Layout& outs, const Box& box, Index start) {
  Extents at{};
  for (int a = 0; a < kAxes; ++a) at[a] = static_cast<Index>(box.lo[a]);
  Strip strip{{{}, {1, 1, 1, 1}},
              0,
              static_cast<Spot>(page.spot_at(at) + start),
              static_cast<std::int32_t>(outs(at) + start)};
  for (int a = 0; a < page.sheet.lattice.rank; ++a) {
    const int axis = page.axes[a];
    strip.extent.lo[a] = static_cast<std::int32_t>(box.lo[axis] - page.sheet.lattice.first[a]);
    strip.extent.size[a] = static_cast<std::int32_t>(box.hi[axis] - box.lo[axis]);
  }
  return strip;
}

Strip strip_of_range(const Page& page, Index first, Index last) {
  Strip strip{
      {{static_cast<std::int32_t>(first)}, {static_cast<std::int32_t>(last - first), 1, 1, 1}},
      0,
      -1};
  // With no members, the points are a series in order and with no gap.
  if (page.rooms.members.empty() && last > first) {
    strip.out = static_cast<std::int32_t>(first);
    strip.spot = page.sheet.spots[first];
    strip.extent.lo[0] = strip.spot - page.sheet.lattice.origin;
  }
  return strip;
}

Trial trial_of(const PatchSet& set, const PatchData& patch, int basis, double least_delta) {
  Trial trial{.delta = patch.delta,
              .least_delta = least_delta,
              .basis = basis,
              .coefficients = -1,
              .is_open = true};
  for (int a = 0; a < patch.terms->view().dims; ++a) {
    trial.span.centre[a] = patch.frame.centre[patch.terms->axis(a)];
    trial.span.half[a] = patch.frame.half[patch.terms->axis(a)];
  }
  if (!patch.fitted()) return trial;
  trial.coefficients = static_cast<std::int32_t>(patch.numbers);
  trial.threshold =
      scalar::threshold({}, patch.delta, set.coefficients(patch), patch.terms->size());
  trial.stuck_ranges = patch.stuck_ranges;
  std::ranges::copy(set.stuck(patch), trial.stuck);
  return trial;
}

void evaluate_on_host(const Space& space, Page& page, const PatchSet& set) {
  page.sheet.evaluated = page.rooms.evaluated.take(page.readings);
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    if (!set.patches[p].fitted()) continue;
    const Evaluator evaluator(space, set, set.patches[p]);
    each_member(page, p, [&](Spot i, int out) {
      page.sheet.evaluated[out] = evaluator.at(position_of(space, page, i));
    });
  }
}

}  // namespace

Point position_of(const Space& space, const Page& page, Spot i) {
  const Sheet& sheet = page.sheet;
  Point u = {};
  for (int a = 0; page.is_grid && a < space.dims(); ++a)
    u[a] = space.model_of_index(a, static_cast<Index>(page.region.box.lo[a]));
  // The tiles of a batch all have the same positions.
  if (page.is_grid && page.region.last > 0) i %= static_cast<Spot>(page.region.box.volume());
  for (int a = 0; a < sheet.lattice.dims; ++a) u[page.axes[a]] = coordinate_of(sheet, i, a);
  return u;
}

void find_members(Page& page, BlockPatches& patches) {
  const std::vector<PatchData>& all = patches.set.patches;
  const BoxIndex index(all);
  std::vector<std::size_t> owners(page.readings);
  std::vector<Index> starts(all.size() + 1);
  std::size_t owner = 0;
  for (Index number = 0; number < page.readings; ++number) {
    Point u = {};
    for (int a = 0; all.size() > 1 && a < page.sheet.lattice.dims; ++a)
      u[a] = coordinate_of(page.sheet, page.sheet.spots[number], a);
    if (all.size() > 1 && !all[owner].box.contains(u)) {
      index.find([&](const Box& box) { return box.contains(u); },
                 [&](std::size_t p) {
                   owner = p;
                   return true;
                 });
    }
    ++starts[(owners[number] = owner) + 1];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  patches.ranges.clear();
  for (std::size_t p = 0; p < all.size(); ++p)
    patches.ranges.emplace_back(starts[p], starts[p + 1]);
  page.rooms.members.resize(page.readings);
  for (std::int32_t number = 0; number < page.readings; ++number)
    page.rooms.members[starts[owners[number]]++] = number;
}

void order_check(const Settings& settings, Page& page, const BlockPatches& patches,
                 const GridSink& wanted) {
  Sheet& sheet = page.sheet;
  Page::Rooms& rooms = page.rooms;
  const PatchSet& set = patches.set;
  sheet.by_paper = !settings.reviewed();
  sheet.inliers = settings.options.inliers;
  sheet.fill_gaps = settings.options.fill_gaps;
  sheet.has_placeholder = settings.placeholder.has_value();
  sheet.placeholder = settings.placeholder.value_or(0);
  const Layout outs = page.is_grid ? Layout::dense(page.region.box) : Layout{{}, {1}};
  for (int a = 0; a < sheet.lattice.rank; ++a)
    sheet.out_stride[a] = static_cast<int>(outs.stride[page.axes[a]]);

  rooms.bases.clear();
  rooms.trials.clear();
  rooms.strips.clear();
  std::vector<const Terms*> known;
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    const PatchData& patch = set.patches[p];
    const auto basis = static_cast<int>(std::ranges::find(known, patch.terms) - known.begin());
    if (basis == std::ssize(known)) {
      known.push_back(patch.terms);
      rooms.bases.push_back(page.basis_of(*patch.terms));
    }
    rooms.trials.push_back(
        trial_of(set, patch, basis, patches.least_deltas.empty() ? kNan : patches.least_deltas[p]));
    const auto [first, last] =
        patches.ranges.empty() ? std::pair<Index, Index>() : patches.ranges[p];
    const Box box = patch.box.clipped(page.region.box);
    if (page.is_grid && box.empty()) continue;
    Strip strip =
        page.is_grid ? strip_of_box(page, outs, box, first) : strip_of_range(page, first, last);
    strip.trial = static_cast<std::int32_t>(p);
    add_strips(sheet, strip, rooms.strips);
  }
  rooms.coefficients = set.numbers;
  sheet.members = page.is_grid ? Array<std::int32_t>{} : array_of(rooms.members);
  sheet.bases = array_of(rooms.bases);
  sheet.trials = array_of(rooms.trials);
  sheet.strips = array_of(rooms.strips);
  sheet.coefficients = array_of(rooms.coefficients);
  sheet.repairs = array_of(rooms.repairs);
  if (settings.options.basis == Basis::trig) evaluate_on_host(settings.space, page, set);

  sheet.in_double = !wanted.in_float;
  const Index bytes = page.readings * static_cast<Index>(width_of(sheet.in_double));
  sheet.flags = rooms.flags.take(page.readings);
  sheet.fitted = rooms.fitted.take(wanted.fitted ? bytes : 0);
  sheet.cleaned = rooms.cleaned.take(wanted.cleaned ? bytes : 0);
  sheet.deltas = rooms.deltas.take(wanted.deltas ? bytes : 0);
  sheet.scores = rooms.scores.take(wanted.scores ? bytes : 0);
  sheet.reasons = rooms.reasons.take(wanted.reasons ? page.readings : 0);
  sheet.qartod = rooms.qartod.take(wanted.qartod ? page.readings : 0);
}

void take_counts(const Page& page, PatchSet& set) {
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    const Trial& trial = page.rooms.trials[p];
    PatchData& patch = set.patches[p];
    if (patch.fitted() && trial.coefficients < 0) patch.status = Status::no_agreement;
    patch.delta = trial.delta;
    patch.present = trial.count.present;
    patch.kept = trial.count.kept;
    patch.faulty = trial.count.faulty;
    patch.bound = trial.count.kept > 0 ? value_of(trial.count.bound) : 0;
    if (std::isnan(trial.least_delta) || !patch.fitted()) continue;
    // The model names invalid readings as it does stuck ones, so that it shows which are kept.
    constexpr double kLargest = std::numeric_limits<double>::max();
    const auto [low, high] = page.sheet.valid;
    std::vector<double> named(trial.stuck, trial.stuck + 2 * trial.stuck_ranges);
    if (trial.count.invalid > 0 && low > -kLargest)
      named.insert(named.end(), {-kLargest, std::nextafter(low, -kLargest)});
    if (trial.count.invalid > 0 && high < kLargest)
      named.insert(named.end(), {std::nextafter(high, kLargest), kLargest});
    if (!named.empty()) set.extend(patch, {}, named);
  }
}

Outputs outputs_of(const Page& page) {
  const Sheet& sheet = page.sheet;
  const auto as = [&]<class T>(const Array<char>& output, T /*zero*/) {
    const bool is_so = sheet.in_double == std::is_same_v<T, double>;
    return std::span(reinterpret_cast<T*>(output.data), is_so ? output.size / sizeof(T) : 0);
  };
  return {
      {reinterpret_cast<Flag*>(sheet.flags.data), static_cast<std::size_t>(sheet.flags.size)},
      as(sheet.fitted, 0.0),
      as(sheet.cleaned, 0.0),
      as(sheet.deltas, 0.0),
      as(sheet.fitted, 0.0F),
      as(sheet.cleaned, 0.0F),
      as(sheet.deltas, 0.0F),
      as(sheet.scores, 0.0),
      {reinterpret_cast<Reason*>(sheet.reasons.data), static_cast<std::size_t>(sheet.reasons.size)},
      {sheet.qartod.data, static_cast<std::size_t>(sheet.qartod.size)}};
}

}  // namespace tilefit::detail
