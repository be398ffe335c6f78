#include "src/job/desk.h"

#include <numeric>

namespace tilefit::detail {

Desk& Desk::of(Workspace& workspace, std::size_t blocks) {
  if (!workspace.desk) workspace.desk = std::make_shared<Desk>();
  while (workspace.desk->folders.size() < blocks) workspace.desk->folders.emplace_back();
  return *workspace.desk;
}

void Desk::run(Worker& worker, std::span<const Index> numbers, Pass pass) const {
  std::vector<SlottedSheet> sheets;
  for (const Index number : numbers) sheets.push_back({number, &folders[number].page.sheet});
  if (!sheets.empty()) worker.run(sheets, pass);
}

void Desk::review(const Settings& settings, const Partition& partition, const Slab& slab,
                  Worker& worker, std::span<const Index> blocks,
                  const std::function<Level(Index)>& level_of, bool with_tiles) {
  std::vector<Index> open(blocks.size());
  std::iota(open.begin(), open.end(), 0);
  for (const int halo : {settings.narrow_halo, settings.halo}) {
    for (const Index number : open) {
      Folder& folder = folders[number];
      const Level level =
          halo == settings.narrow_halo ? level_of(blocks[number]) : folder.page.sheet.level;
      folder.block = blocks[number];
      partition.take(slab, folder.block, halo, folder.page, 0);
      folder.page.sheet.level = level;
      folder.page.sheet.with_scores = slab.field->wanted().scores;
      if (with_tiles || !level.is_settled)
        folder.tiles.open(settings, folder.page, partition.cloud(), plans);
    }
    run(worker, open, Pass::review);
    std::erase_if(open,
                  [&](Index number) { return folders[number].page.rooms.tally.wants_halo == 0; });
  }
}

}  // namespace tilefit::detail
