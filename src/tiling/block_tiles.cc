#include "src/tiling/block_tiles.h"

#include <numeric>

#include "src/tiling/adaptive.h"

namespace tilefit::detail {
namespace {

/// Whether the options ask for patches that only the cascade can fit.
bool needs_cascade(const Settings& settings) {
  const Options& options = settings.options;
  if (options.basis != Basis::chebyshev || !options.degree || options.sample > 0) return true;
  const Space& space = settings.space;
  return space.is_grid() &&
         &plain_terms(settings) != &Terms::of(options.basis, settings.degree, [&] {
           Extents extents = {1, 1, 1, 1};
           for (int a = 0; a < space.dims(); ++a)
             extents[a] = settings.spans(a) ? settings.info.grid.shape[a] : 1;
           return extents;
         }());
}

}  // namespace

PlanBook& PlanBook::of(Runtime& runtime) {
  std::call_once(runtime.has_plans, [&] { runtime.plans = std::make_shared<PlanBook>(); });
  return *runtime.plans;
}

void BlockTiles::open(const Settings& settings, Page& page, const Cloud* cloud, PlanBook& book) {
  constexpr std::size_t kMostPlans = 32;
  settings_ = &settings;
  page_ = &page;
  Sheet& sheet = page.sheet;
  const Lattice& lattice = sheet.lattice;
  const Region& block = page.region;
  const Terms& terms = plain_terms(settings);
  if (cloud != nullptr) {
    cloud_.assign(*cloud, block.first, block.last);
    field_ =
        std::make_unique<PointField>(settings.space, cloud_, Outputs{}, settings.least_points());
    const bool is_even = !lattice.scattered && lattice.is_even && page.readings > 0;
    plan_ = std::make_shared<TilePlan>(settings, *field_, Region{block.box, 0, page.readings}, page,
                                       is_even);
    page.rooms.members.clear();
    if (plan_->view().spans.size > 0)
      page.rooms.members.assign(cloud_.rows.begin(), cloud_.rows.end());
    sheet.members = array_of(page.rooms.members);
  } else {
    open_grid(0);
    std::vector<Index> key = {reinterpret_cast<Index>(&terms),
                              sheet.is_double || settings.exact ? 1 : 0};
    for (int a = 0; a < kAxes; ++a)
      key.insert(key.end(),
                 {block.box.extents()[a], settings.tile[a], lattice.core[0][a], page.axes[a]});
    std::unique_lock lock(book.mutex, std::defer_lock);
    if (lattice.is_even) lock.lock();
    if (lattice.is_even && book.plans.contains(key)) {
      plan_ = book.plans[key];
    } else {
      plan_ = std::make_shared<TilePlan>(settings, *field_, block, page, lattice.is_even);
      if (lattice.is_even && book.plans.size() > kMostPlans) book.plans.clear();
      if (plan_->view().name != 0) book.plans[key] = plan_;
    }
  }
  sheet.plan = plan_->view();
  sheet.inliers = settings.options.inliers;
  sheet.rounds = !settings.exact;
  sheet.is_refitted = needs_cascade(settings);
  sheet.choices.size = (sheet.plan.nodes.size + 1) / 2;
  sheet.chosen.size = sheet.choices.size * terms.size();
}

/// Only the cascade needs room for the readings.
void BlockTiles::open_grid(Index readings) {
  const Layout layout = Layout::dense(page_->region.box);
  const Outputs marks{{marks_.take(readings).data, static_cast<std::size_t>(readings)}};
  field_ = std::make_unique<GridField>(settings_->space, values_.take(readings).data, layout, marks,
                                       layout, settings_->tile);
}

/// The cascade merges by its own rules, so it gets each largest tile whose patches have one delta.
void BlockTiles::join_alike() {
  std::size_t used = 0;
  for (const Entry& entry : entries_) {
    entries_[used++] = entry;
    for (; used > 1; --used) {
      Choice& first = entries_[used - 2].choice;
      const Choice& second = entries_[used - 1].choice;
      const int parent = plan_->nodes()[first.node].parent;
      if (parent != plan_->nodes()[second.node].parent || first.robust_delta != second.robust_delta)
        break;
      first.node = parent;
    }
  }
  entries_.resize(used);
}

void BlockTiles::choose(Workspace& workspace) {
  const Sheet& sheet = page_->sheet;
  const Tally& tally = page_->rooms.tally;
  entries_.clear();
  refitted_.clear();
  for (int k = 0; k < tally.chosen; ++k) entries_.push_back({sheet.choices[k], k});
  if (tally.level.is_crowded || tally.level.is_lopsided)
    entries_ = {{{.robust_delta = tally.level.delta, .kind = Choice::kHasNoField}}};
  const auto node_of = [](const Entry& entry) { return entry.choice.node; };
  if (!std::ranges::is_sorted(entries_, {}, node_of)) std::ranges::sort(entries_, {}, node_of);
  if (sheet.is_refitted) join_alike();
  std::vector<Entry*> needy;
  for (Entry& entry : entries_) {
    if (sheet.is_refitted || entry.choice.kind >= Choice::kHasStep) needy.push_back(&entry);
  }
  refit(workspace, needy);
  list_patches();
}

bool BlockTiles::mend(Workspace& workspace) {
  const Level& level = page_->rooms.tally.level;
  std::vector<Entry*> needy;
  std::size_t patch = 0;
  for (Entry& entry : entries_) {
    const Trial& trial = page_->sheet.trials[static_cast<Index>(patch)];
    patch += std::max<std::size_t>(entry.last - entry.first, 1);
    if (!entry.is_refitted && entry.choice.kind == Choice::kFitted &&
        (level.is_given || level.is_tight(trial.delta)) &&
        (trial.count.lost > 0 || trial.coefficients == nullptr))
      needy.push_back(&entry);
  }
  if (needy.empty()) return false;
  refit(workspace, needy);
  list_patches();
  return true;
}

void BlockTiles::hide_faults(const Region& region, Standing first_hidden) {
  const Page& page = *page_;
  const auto shown = [&](Spot i) {
    return page.sheet.standings[i] < first_hidden ? page.reading(i) : kNan;
  };
  for (Index k = region.first; k < region.last; ++k)
    cloud_.values[k] = shown(page.sheet.spots[cloud_.rows[k]]);
  if (!page.is_grid) return;
  const Layout layout = Layout::dense(page.region.box);
  double* values = values_.take(page.readings).data;
  for_each_index(region.box, settings_->space.dims(),
                 [&](const Extents& at) { values[layout(at)] = shown(page.spot_at(at)); });
}

void BlockTiles::refit(Workspace& workspace, std::span<Entry* const> wanted) {
  if (wanted.empty()) return;
  page_->load_readings();
  if (page_->is_grid) open_grid(page_->readings);
  std::vector<Region> regions;
  std::vector<double> deltas;
  for (const Entry* entry : wanted) {
    hide_faults(regions.emplace_back(plan_->region(entry->choice.node, *page_)),
                entry->choice.kind == Choice::kHasNoField ? Standing::missing : Standing::unheard);
    deltas.push_back(entry->choice.robust_delta);
  }
  TileTree tree(*settings_, *field_, workspace, regions, nullptr, deltas,
                &page_->rooms.tally.level);
  split_tiles(tree);
  merge_tiles(tree);
  for (int k = 0; Entry * entry : wanted) {
    const std::vector<int> leaves = tree.leaves(k++);
    entry->is_refitted = true;
    // A rough place that looked like a step is better off with least squares and a wide delta.
    if (entry->choice.kind == Choice::kHasStep && !page_->sheet.is_refitted &&
        !tree.fit_of(leaves.front()).patch.fitted())
      continue;
    entry->first = refitted_.ranges.size();
    for (const int leaf : leaves) {
      refitted_.set.add(tree.fit_of(leaf).patch, tree.fits.coefficients_of(tree.fit_of(leaf)));
      refitted_.ranges.emplace_back(tree.nodes[leaf].region.first, tree.nodes[leaf].region.last);
    }
    entry->last = refitted_.ranges.size();
  }
  if (!page_->rooms.members.empty() && !page_->is_grid)
    page_->rooms.members.assign(cloud_.rows.begin(), cloud_.rows.end());
}

void BlockTiles::list_patches() {
  const Terms& terms = plain_terms(*settings_);
  patches.clear();
  for (const Entry& entry : entries_) {
    for (std::size_t k = entry.first; k < entry.last; ++k) {
      patches.set.add(refitted_.set, refitted_.set.patches[k]);
      patches.ranges.push_back(refitted_.ranges[k]);
      patches.least_deltas.push_back(refitted_.set.patches[k].delta);
      patches.choices.push_back(-1);
    }
    if (entry.last > entry.first) continue;
    const Choice& choice = entry.choice;
    const Region region = plan_->region(choice.node, *page_);
    patches.set.add(
        {.box = region.box,
         .frame = field_->frame(region),
         .terms = &terms,
         .status = choice.kind == Choice::kTooFew ? Status::too_few_readings : Status::fitted,
         .delta = choice.delta,
         .exposure = choice.exposure},
        &page_->sheet.chosen[Index{entry.number} * terms.size()]);
    patches.ranges.emplace_back(region.first, region.last);
    patches.least_deltas.push_back(choice.least_delta);
    patches.choices.push_back(entry.number);
  }
  for (PatchData& patch : patches.set.patches) patch.reviewed = true;
}

}  // namespace tilefit::detail
