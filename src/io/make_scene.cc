#include "src/io/make_scene.h"

#include <fmt/format.h>

#include "src/base/plugin.h"
#include "src/io/common/formats.h"
#include "src/io/common/text.h"
#include "src/model/lookup.h"
#include "src/model/nodata.h"

namespace tilefit::detail {
namespace {

constexpr std::size_t kMostBorders = 20'000;  // more would only grey the fit

/// Faults outrank the unjudged, those the kept, and those the missing.
int severity(Flag flag) { return std::array{1, 3, 0, 2}[static_cast<int>(flag)]; }

/// Keeps all faults that there is room for, and an even share of the rest.
bool is_drawn(Index i, Flag flag, const Counts& counts) {
  const Index alike = flag == Flag::faulty ? counts.faulty : counts.readings;
  return flag != Flag::missing &&
         (alike <= kMostMarks ||
          static_cast<Index>(mix(i) % static_cast<std::uint64_t>(alike)) < kMostMarks);
}

void add_curve(Scene& scene, const Model& model, int axis, std::vector<double> point) {
  scene.kind = Scene::Kind::curve;
  constexpr int kSteps = 2000;
  for (int i = 0; i <= kSteps; ++i) {
    point[axis] = scene.x.first + (scene.x.last - scene.x.first) * i / kSteps;
    scene.curve.push_back({point[axis], model.evaluate(point)});
  }
}

/// Sets the readings of the faulty marks, whose places are indices.
void read_faults(Scene& scene, GridSource& source, const Box& slice, int across, int down) {
  for_each_window(source, slice, [&](const Box& box, std::span<double> readings) {
    const Layout layout = Layout::dense(box);
    for (Scene::Mark& mark : scene.marks) {
      Point place = box.lo;
      place[down] = mark.y;
      place[across] = mark.x;
      if (mark.flag != Flag::faulty || !box.contains(place)) continue;
      Extents at{};
      std::copy(place.begin(), place.end(), at.begin());
      mark.reading = readings[layout(at)];
    }
  });
}

void fill_from_grid(Scene& scene, GridSource& source, const Model& model, const Replay& replay) {
  const GridInfo& grid = model.info().grid;
  const auto dims = static_cast<int>(grid.shape.size());
  // The last two axes that are longer than 1 are shown, at the middle of the others.
  std::vector<int> shown;
  Box slice = Box::of({{}, grid.shape});
  std::vector<double> point(dims);
  for (int a = dims - 1; a >= 0; --a) {
    const Index middle = grid.shape[a] / 2;
    point[a] = grid.axes[a].at(middle);
    if (shown.size() < 2 && (grid.shape[a] > 1 || (a == 0 && shown.empty()))) {
      shown.push_back(a);
    } else if (grid.shape[a] > 1) {
      slice.hi[a] = (slice.lo[a] = static_cast<double>(middle)) + 1;
      scene.title += fmt::format(", at {} = {:.10g}", grid.axes[a].name, point[a]);
    }
  }
  const int across = shown.front();
  const int down = shown.back();
  const bool image = shown.size() == 2;
  const auto border = [&](int a, double index) {
    return border_of(grid, a, static_cast<Index>(index));
  };
  scene.x = {grid.axes[across].name, border(across, 0), border(across, slice.hi[across])};
  scene.y = {grid.axes[down].name, border(down, 0), border(down, slice.hi[down])};
  each_patch_in(model.data(), slice, [&](Index, const PatchSet&, const PatchData&, const Box& box) {
    if (scene.patches.size() > kMostBorders) return;
    scene.patches.push_back({border(across, box.lo[across]), border(down, box.lo[down]),
                             border(across, box.hi[across]), border(down, box.hi[down])});
  });

  // Uneven axes are drawn to scale, so there each reading covers a range of pixels.
  const auto pixels_on = [&](int a) {
    return grid.axes[a].coordinates.empty() ? std::min(grid.shape[a], kMostPixels) : kMostPixels;
  };
  const auto covered = [&](int a, const Scene::Edge& edge, Index i) {
    const auto pixel = [&](Index k) {
      return static_cast<Index>((border(a, static_cast<double>(k)) - edge.first) /
                                    (edge.last - edge.first) * static_cast<double>(pixels_on(a)) +
                                1e-3);
    };
    const Index first = std::min(pixel(i), pixels_on(a) - 1);
    return std::pair(first, std::clamp(pixel(i + 1), first + 1, pixels_on(a)));
  };
  scene.columns = static_cast<int>(pixels_on(across));
  if (image)
    scene.marks.assign(pixels_on(across) * pixels_on(down),
                       {0, 0, kNan, kNan, kNan, Flag::missing});
  const Layout whole = Layout::dense(slice);
  const auto take = [&](const Extents& at, const Scene::Mark& mark) {
    if (!image) {
      if (is_drawn(whole(at), mark.flag, model.info().counts)) scene.marks.push_back(mark);
      return;
    }
    const auto [left, right] = covered(across, scene.x, at[across]);
    const auto [top, bottom] = covered(down, scene.y, at[down]);
    for (Index row = top; row < bottom; ++row) {
      for (Index column = left; column < right; ++column) {
        Scene::Mark& pixel = scene.marks[row * scene.columns + column];
        // The first reading wins among equals, in whatever order the windows come.
        const bool earlier = std::pair(mark.y, mark.x) < std::pair(pixel.y, pixel.x);
        if (severity(mark.flag) + (earlier ? 1 : 0) > severity(pixel.flag)) pixel = mark;
      }
    }
  };
  // Only a faulty reading differs from its cleaned value. Marks hold indices until those are read.
  replay(slice, {true, true, true, [&](const Window& window, const Outputs& results) {
                   const Layout layout = Layout::dense(Box::of(window));
                   for_each_index(Box::of(window).clipped(slice), dims, [&](const Extents& at) {
                     const Index i = layout(at);
                     take(at, {static_cast<double>(at[across]), static_cast<double>(at[down]),
                               results.cleaned[i], results.fitted[i], results.cleaned[i],
                               results.flags[i]});
                   });
                 }});
  read_faults(scene, source, slice, across, down);
  for (Scene::Mark& mark : scene.marks) {
    mark.x = grid.axes[across].at(static_cast<Index>(mark.x));
    if (mark.flag == Flag::missing) mark.reading = kNan;
    mark.cleaned = unless_nodata(model.info().nodata, mark.cleaned);
  }
  if (!image) return add_curve(scene, model, across, point);
  // Rows run down, as in an image; coordinates run up, as on a map.
  const Axis& vertical = grid.axes[down];
  if (vertical.step < 0 ||
      (vertical.origin == 0 && vertical.step == 1 && vertical.coordinates.empty()))
    return;
  std::swap(scene.y.first, scene.y.last);
  std::reverse(scene.marks.begin(), scene.marks.end());
  for (auto row = scene.marks.begin(); row != scene.marks.end(); row += scene.columns)
    std::reverse(row, row + scene.columns);
}

void fill_from_points(Scene& scene, const PointsView& points, const Outputs& results,
                      const Model& model) {
  const std::span<const Flag> flags = results.flags;
  const auto dims = static_cast<int>(points.coordinates.size());
  const int down = std::min(dims - 1, 1);
  Box slice = model.data().index.bounds();
  Box plane = slice;
  for (int a = 2; a < dims; ++a) {  // a slab around the median, with about a fifth of the points
    std::vector<double> x;
    for (Index i = 0; i < points.count; ++i) {
      if (flags[i] != Flag::missing) x.push_back(points.coordinates[a][i]);
    }
    std::sort(x.begin(), x.end());
    slice.lo[a] = x[x.size() * 2 / 5];
    slice.hi[a] = std::nextafter(x[x.size() * 3 / 5], HUGE_VAL);
    plane.hi[a] = std::nextafter(plane.lo[a] = x[x.size() / 2], HUGE_VAL);
    scene.title += fmt::format(", {} from {:.6g} to {:.6g}", points.coordinates[a].name,
                               slice.lo[a], slice.hi[a]);
  }
  const auto padded = [&](int a) {
    const double width = slice.hi[a] - slice.lo[a];
    const double margin = width > 1e-12 * std::abs(slice.hi[a]) && width > 1e-300
                              ? width / 50
                              : std::max(1.0, 1e-6 * std::abs(slice.hi[a]));
    return Scene::Edge{points.coordinates[a].name, slice.lo[a] - margin, slice.hi[a] + margin};
  };
  scene.kind = Scene::Kind::points;
  scene.x = padded(0);
  scene.y = padded(down);
  std::swap(scene.y.first, scene.y.last);
  for (Index i = 0; i < points.count; ++i) {
    Point p = {};
    for (int a = 0; a < dims; ++a) p[a] = points.coordinates[a][i];
    if (slice.contains(p) && is_drawn(i, flags[i], model.info().counts))
      scene.marks.push_back(
          {p[0], p[down], points.values[i], results.fitted[i], results.cleaned[i], flags[i]});
  }
  each_patch_in(model.data(), plane, [&](Index, const PatchSet&, const PatchData&, const Box& box) {
    if (scene.patches.size() <= kMostBorders)
      scene.patches.push_back({box.lo[0], box.lo[down], box.hi[0], box.hi[down]});
  });
  if (dims == 1) add_curve(scene, model, 0, {0});
}

template <class Fill>
Scene make_scene(const Model& model, const std::string& title, Fill fill) {
  const ModelInfo& info = model.info();
  Scene scene;
  scene.title = printable(title);
  scene.subtitle = fmt::format(
      "{} readings, {} faulty, {} missing, {} unjudged; {} patch{}; delta {:.4g}",
      info.counts.readings, info.counts.faulty, info.counts.missing, info.counts.unjudged,
      info.counts.patches, info.counts.patches == 1 ? "" : "es", info.delta);
  if (info.least_delta < info.greatest_delta)
    scene.subtitle += fmt::format(" ({:.3g} to {:.3g})", info.least_delta, info.greatest_delta);
  const std::string name = find_attribute(info.grid, attribute::kName);
  const std::string units = find_attribute(info.grid, attribute::kUnits);
  scene.value_name =
      printable((name.size() < 2 ? "value" : name) + (units.empty() ? "" : " (" + units + ")"));
  fill(scene);
  scene.x.name = printable(scene.x.name);
  scene.y.name = printable(scene.y.name);
  if (scene.patches.size() > kMostBorders) scene.patches.clear();
  return scene;
}

}  // namespace

Scene scene_of_grid(GridSource& grid, const Model& model, const std::string& title,
                    const Replay& replay) {
  return make_scene(model, title,
                    [&](Scene& scene) { fill_from_grid(scene, grid, model, replay); });
}

Scene scene_of_points(const PointsView& points, const Outputs& results, const Model& model,
                      const std::string& title) {
  return make_scene(model, title,
                    [&](Scene& scene) { fill_from_points(scene, points, results, model); });
}

const PicturePlugin& picture_plugin() {
  return *static_cast<const PicturePlugin*>(load_plugin("picture"));
}

}  // namespace tilefit::detail
