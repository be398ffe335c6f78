// No mutation would get past a checksum or through a compressed frame, so this target replaces
// both. The library then saves its seeds in the same plain form.
#include <cstdlib>

#include "src/model/model_data.h"
#include "tests/fuzz/fuzz.h"
#include "tests/support/workload.h"

namespace tilefit::detail {

std::uint64_t checksum(std::string_view /*bytes*/) { return 1; }
std::string compress(std::string_view bytes) { return std::string(bytes); }
std::string decompress(std::string_view frame, std::size_t /*limit*/) { return std::string(frame); }

}  // namespace tilefit::detail

namespace tilefit::testing {
namespace {

bool save_seeds(const std::filesystem::path& folder) {
  Engine engine({.backend = Backend::cpu, .threads = 1});
  const Workload work({.tiles = 2, .side = 8, .degree = 1, .scattered = true, .missing = 0.3});
  const TileBatch batch = work.batch();
  const GridView grid{
      batch.values, {16, 8}, {}, {{"t", 5, 2}, {.coordinates = {1, 2, 4, 8, 9, 10, 11, 12}}}};
  Options options{.delta = 0.01, .degree = 1, .tiling = Tiling::fixed({8})};
  const Model on_grid = engine.fit(grid, options).model;
  on_grid.save(folder / "grid");
  merge(engine, {on_grid}).model.save(folder / "merged");
  engine.fit(PointsView{64, batch.coordinates, {batch.values}}, options)
      .model.save(folder / "points");
  options.basis = Basis::trig;
  options.delta = 1;
  engine.fit(GridView{batch.values, {4, 4, 8}}, options).model.save(folder / "trig");
  return true;
}

}  // namespace

void parse(const std::string& bytes) {
  [[maybe_unused]] static const bool kSaved =
      std::getenv("SEEDS") != nullptr && save_seeds(std::getenv("SEEDS"));
  const Model model(detail::read_model({{}, bytes}, std::ssize(bytes), "model"));
  for (std::int64_t i = 0; i < std::min<std::int64_t>(model.info().counts.patches, 8); ++i) {
    const Patch patch = model.patch(i);
    static_cast<void>(model.evaluate(patch.lower));
    if (patch.basis == Basis::chebyshev) monomials(patch);
  }
  const std::size_t dims = model.info().grid.shape.size();
  double value = 0;
  if (dims > 0) model.evaluate(Window{{}, std::vector<std::int64_t>(dims, 1)}, {&value, 1});
}

}  // namespace tilefit::testing
