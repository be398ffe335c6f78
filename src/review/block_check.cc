#include "src/review/block_check.h"

#include <numeric>

#include "src/geometry/box_index.h"

namespace tilefit::detail {
namespace {

/// `start` is where the patch's tile lies in a batch.
Order order_for_box(const Page& page, const Layout& outs, const Box& box, Index start) {
  const Extents at = box.corner();
  Order order{{{}, {1, 1, 1, 1}},
              static_cast<Spot>(page.spot_at(at) + start),
              static_cast<std::int32_t>(outs(at) + start)};
  for (int a = 0; a < page.sheet.lattice.rank; ++a) {
    const int axis = page.axes[a];
    order.extent.lo[a] = static_cast<std::int32_t>(box.lo[axis] - page.sheet.lattice.first[a]);
    order.extent.size[a] = static_cast<std::int32_t>(box.hi[axis] - box.lo[axis]);
  }
  return order;
}

Order order_for_range(const Page& page, Index first, Index last) {
  Order order{
      {{static_cast<std::int32_t>(first)}, {static_cast<std::int32_t>(last - first), 1, 1, 1}}, -1};
  // With no members, the points are a series in order and with no gap.
  if (page.rooms.members.empty() && last > first) {
    order.out = static_cast<std::int32_t>(first);
    order.spot = page.sheet.spots[first];
    order.extent.lo[0] = order.spot - page.sheet.lattice.origin;
  }
  return order;
}

/// Lists a page's patches for the check. What a device knows, or can work out, is left out.
class OrderTaker {
 public:
  OrderTaker(Page& page, const BlockPatches& patches, const Layout& outs)
      : page_(page), rooms_(page.rooms), patches_(patches), outs_(outs) {
    rooms_.bases.clear();
    rooms_.orders.clear();
    rooms_.particulars.clear();
    rooms_.coefficients.clear();
    const auto chosen = std::ranges::find_if(patches.choices, [](int k) { return k >= 0; });
    if (chosen != patches.choices.end())
      basis_for(patches.set.patches[chosen - patches.choices.begin()]);
  }

  /// Returns its strips.
  int add(std::size_t p) {
    const PatchData& patch = patches_.set.patches[p];
    const auto [first, last] =
        patches_.ranges.empty() ? std::pair<Index, Index>() : patches_.ranges[p];
    Order order = {};
    bool has_span = true;
    if (!page_.is_grid) {
      order = order_for_range(page_, first, last);
    } else if (const Box box = patch.box.clipped(page_.region.box); !box.empty()) {
      order = order_for_box(page_, outs_, box, first);
      has_span = !page_.sheet.lattice.is_even || box != patch.box;
    }
    if (!has_span && !patches_.choices.empty() && patches_.choices[p] >= 0) {
      order.particulars = ~patches_.choices[p];
    } else {
      order.particulars = particulars_for(p, has_span);
      order.coefficients = patch.fitted() ? static_cast<int>(rooms_.coefficients.size()) : -1;
      const double* c = patches_.set.coefficients(patch);
      if (patch.fitted())
        rooms_.coefficients.insert(rooms_.coefficients.end(), c, c + patch.terms->size());
    }
    rooms_.orders.push_back(order);
    return Cutting(order.extent).strips;
  }

 private:
  int basis_for(const PatchData& patch) {
    const auto basis = static_cast<int>(std::ranges::find(known_, patch.terms) - known_.begin());
    if (basis < std::ssize(known_)) return basis;
    known_.push_back(patch.terms);
    rooms_.bases.push_back(page_.basis_of(*patch.terms));
    return basis;
  }

  int particulars_for(std::size_t p, bool has_span) {
    const PatchData& patch = patches_.set.patches[p];
    const int basis = basis_for(patch);
    const double least_delta = patches_.least_deltas.empty() ? kNan : patches_.least_deltas[p];
    const auto is_plain = [&](const auto& of) {
      return of.stuck_ranges == 0 && of.delta == patch.delta;
    };
    std::vector<Particulars>& all = rooms_.particulars;
    const bool is_known = !has_span && !all.empty() && !all.back().has_span && is_plain(patch) &&
                          is_plain(all.back()) && all.back().basis == basis &&
                          key_of(all.back().least_delta) == key_of(least_delta);
    if (is_known) return static_cast<int>(all.size()) - 1;
    Particulars& added = all.emplace_back(Particulars{.delta = patch.delta,
                                                      .least_delta = least_delta,
                                                      .stuck_ranges = patch.stuck_ranges,
                                                      .basis = basis,
                                                      .has_span = has_span});
    std::ranges::copy(patches_.set.stuck(patch), added.stuck);
    for (int a = 0; a < patch.terms->view().dims; ++a) {
      added.span.centre[a] = patch.frame.centre[patch.terms->axis(a)];
      added.span.half[a] = patch.frame.half[patch.terms->axis(a)];
    }
    return static_cast<int>(all.size()) - 1;
  }

  const Page& page_;
  Page::Rooms& rooms_;
  const BlockPatches& patches_;
  Layout outs_;
  std::vector<const Terms*> known_;
};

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

  OrderTaker taker(page, patches, outs);
  sheet.strips = {};
  for (std::size_t p = 0; p < set.patches.size(); ++p) sheet.strips.size += taker.add(p);
  for (SheetBasis& basis : rooms.bases) basis.bind(&basis);
  sheet.members = page.is_grid ? Array<std::int32_t>{} : array_of(rooms.members);
  sheet.bases = array_of(rooms.bases);
  sheet.orders = array_of(rooms.orders);
  sheet.particulars = array_of(rooms.particulars);
  sheet.trials = {nullptr, sheet.orders.size};
  sheet.coefficients = array_of(rooms.coefficients);
  sheet.repairs = array_of(rooms.repairs);
  if (settings.options.basis == Basis::trig) evaluate_on_host(settings.space, page, set);

  sheet.in_double = !wanted.in_float;
  const Index bytes = page.readings * static_cast<Index>(width_of(sheet.in_double));
  sheet.flags = {nullptr, page.readings};
  sheet.fitted = {nullptr, wanted.fitted ? bytes : 0};
  sheet.cleaned = {nullptr, wanted.cleaned ? bytes : 0};
  sheet.deltas = {nullptr, wanted.deltas ? bytes : 0};
  sheet.scores = {nullptr, wanted.scores ? bytes : 0};
  sheet.reasons = {nullptr, wanted.reasons ? page.readings : 0};
  sheet.qartod = {nullptr, wanted.qartod ? page.readings : 0};
}

void take_counts(const Page& page, PatchSet& set, bool are_new) {
  for (std::size_t p = 0; p < set.patches.size(); ++p) {
    const Trial& trial = page.sheet.trials[static_cast<Index>(p)];
    PatchData& patch = set.patches[p];
    if (patch.fitted() && trial.coefficients == nullptr) patch.status = Status::no_agreement;
    patch.delta = trial.delta;
    patch.present = trial.count.present;
    patch.kept = trial.count.kept;
    patch.faulty = trial.count.faulty;
    // A saved bound decides which values are given out.
    if (are_new || !patch.has_support)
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
  const auto as = [&]<class T>(const auto& output, T /*zero*/) {
    const bool is_so =
        output.data != nullptr && (sizeof(T) == 1 || sheet.in_double == std::is_same_v<T, double>);
    return std::span(reinterpret_cast<T*>(output.data), is_so ? output.size / sizeof(T) : 0);
  };
  return {as(sheet.flags, Flag()),         as(sheet.fitted, 0.0),  as(sheet.cleaned, 0.0),
          as(sheet.deltas, 0.0),           as(sheet.fitted, 0.0F), as(sheet.cleaned, 0.0F),
          as(sheet.deltas, 0.0F),          as(sheet.scores, 0.0),  as(sheet.reasons, Reason()),
          as(sheet.qartod, std::uint8_t())};
}

}  // namespace tilefit::detail
