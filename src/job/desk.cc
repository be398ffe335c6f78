#include "src/job/desk.h"

#include "src/solve/device_grid.h"

namespace tilefit::detail {

Desk& Desk::open(Workspace& workspace, Worker& worker, std::span<const Index> blocks,
                 const Field& field, const Box& box) {
  if (!workspace.desk) workspace.desk = std::make_shared<Desk>();
  Desk& desk = *workspace.desk;
  desk.workspace_ = &workspace;
  desk.worker_ = &worker;
  desk.field_ = &field;
  desk.all_.clear();
  desk.folders_.resize(std::max(desk.folders_.size(), blocks.size()));
  for (Index number = 0; const Index block : blocks) {
    Folder& folder = *desk.all_.emplace_back(&desk.folders_[number]);
    folder.number = number++;
    folder.block = block;
  }
  desk.shelf_.reset();
  if (workspace.is_device(worker) && field.space().is_grid()) {
    desk.shelf_.emplace(workspace, worker, static_cast<const GridField&>(field), box);
  } else {
    worker.open_shelf({});
  }
  return desk;
}

void Desk::each(const Folders& folders,
                const std::function<void(Folder&, Workspace&)>& body) const {
  workspace_->spread(std::ssize(folders),
                     [&](Index k, Workspace& helper) { body(*folders[k], helper); });
}

std::vector<SlottedSheet> Desk::sheets_of(const Folders& folders) {
  std::vector<SlottedSheet> sheets;
  for (Folder* folder : folders)
    sheets.push_back({folder->number, &folder->page.sheet, &folder->route});
  return sheets;
}

void Desk::run(const Folders& folders, Pass pass) const {
  for (Folder* folder : folders) {
    Page& page = folder->page;
    Route& route = folder->route = {};
    field_->route(page.region, route);
    if (!shelf_) {
      page.load_readings();
      continue;
    }
    route.window = device_box(nullptr, width_of(page.sheet.is_double), page.spots_at, page.window);
    route.on_shelf = shelf_->place_of(page.window);
    route.in_sheet = page.spot_at(page.window.corner());
  }
  if (!folders.empty()) worker_->run(sheets_of(folders), pass);
}

void Desk::bring_outputs(const Folders& folders) const {
  if (!folders.empty()) worker_->bring_outputs(sheets_of(folders));
}

void Desk::review(const Settings& settings, const Partition& partition, const Slab& slab,
                  const std::function<Level(Index, Workspace&)>& level_of, bool with_tiles) const {
  PlanBook& plans = PlanBook::of(workspace_->runtime());
  Folders open = all_;
  for (const int halo : {settings.narrow_halo, settings.halo}) {
    each(open, [&](Folder& folder, Workspace& helper) {
      const Level level =
          halo == settings.narrow_halo ? level_of(folder.block, helper) : folder.page.sheet.level;
      partition.take(slab, folder.block, halo, folder.page, 0);
      folder.page.sheet.level = level;
      folder.page.sheet.with_scores = slab.field->wanted().scores;
      if (with_tiles || !level.is_settled)
        folder.tiles.open(settings, folder.page, partition.cloud(), plans);
    });
    run(open, Pass::review);
    std::erase_if(open, [](Folder* folder) { return folder->page.rooms.tally.wants_halo == 0; });
  }
}

void run_on_cpu(Workspace& workspace, Page& page, Pass pass) {
  page.load_readings();
  const SlottedSheet sheet{0, &page.sheet};
  workspace.cpu().run({&sheet, 1}, pass);
}

}  // namespace tilefit::detail
