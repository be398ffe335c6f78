// The picture plugin: draws a scene with Cairo.
#include <cairo.h>

#include <algorithm>
#include <cmath>
#include <memory>
#include <numbers>

#include <fmt/chrono.h>

#include "src/io/common/text.h"
#include "src/io/picture/scene.h"
#include "tilefit/error.h"

namespace tilefit::detail {
namespace {

struct Colour {
  double r, g, b;
};

constexpr Colour kInk = {0.13, 0.13, 0.15};
constexpr Colour kPaper = {1, 1, 1};
constexpr Colour kFault = {0.86, 0.12, 0.12};
constexpr Colour kUnjudged = {0.95, 0.66, 0.1};
constexpr Colour kKept = {0.82, 0.86, 0.9};
constexpr Colour kRepair = {0.05, 0.6, 0.3};
constexpr Colour kLine = {0.1, 0.35, 0.7};

using Surface = std::unique_ptr<cairo_surface_t, decltype(&cairo_surface_destroy)>;

/// From dark blue through green to yellow, getting lighter all the way.
Colour ramp(double share) {
  if (std::isnan(share)) return kPaper;
  constexpr Colour kStops[] = {{0.16, 0.05, 0.35},
                               {0.2, 0.32, 0.56},
                               {0.12, 0.57, 0.55},
                               {0.42, 0.79, 0.36},
                               {0.99, 0.91, 0.2}};
  const double at = std::clamp(share, 0.0, 1.0) * 3.9999;
  const Colour& a = kStops[static_cast<int>(at)];
  const Colour& b = kStops[static_cast<int>(at) + 1];
  const double t = at - std::floor(at);
  return {a.r + t * (b.r - a.r), a.g + t * (b.g - a.g), a.b + t * (b.b - a.b)};
}

Colour colour_of(Flag flag) {
  return std::array{kKept, kFault, kPaper, kUnjudged}[static_cast<int>(flag)];
}

Colour colour_of(Sensor state) {
  return std::array{kKept, kFault, kUnjudged, kLine, kRepair}[static_cast<int>(state)];
}

/// The range of the kept readings, less a tail of `trim` and any that lie far beyond the rest. A
/// value counts once however often it occurs, so that a stuck one cannot take the scale over.
Scene::Edge value_range(const Scene& scene, double trim) {
  std::vector<double> values;
  for (const Flag wanted : {Flag::kept, Flag::unjudged, Flag::faulty}) {
    for (const Scene::Mark& mark : scene.marks) {
      if (mark.flag == wanted && std::isfinite(mark.reading)) values.push_back(mark.reading);
    }
    if (!values.empty()) break;
  }
  if (values.empty()) values.push_back(0);
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  const auto inner = [&](double share) {
    const auto tail = static_cast<std::size_t>(share * static_cast<double>(values.size()));
    return std::pair(values[tail], values[values.size() - 1 - tail]);
  };
  const auto [first, last] = inner(0.05);
  std::erase_if(values, [&, first = first, last = last](double value) {
    return std::max(first - value, value - last) > 2 * (last - first);
  });
  const auto [low, high] = inner(trim);
  const double margin = high > low ? 0 : std::max(1.0, 1e-6 * std::abs(high));
  return {scene.value_name, low - margin, high + margin};
}

double share_of(const Scene::Edge& edge, double value) {
  return (value - edge.first) / (edge.last - edge.first);
}

struct Tick {
  double at;
  std::string label;
};

/// Whether the edge looks like the Unix seconds that a table's dates become.
bool holds_dates(const Scene::Edge& edge) {
  const std::string name = lower_case(edge.name);
  return (name.find("time") != std::string::npos || name.find("date") != std::string::npos) &&
         edge.first > 1e8 && edge.last < 4e9 && edge.last - edge.first > 600;
}

/// Round numbers or dates within an edge, about `count` of them.
std::vector<Tick> ticks(const Scene::Edge& edge, double count) {
  const auto [low, high] = std::minmax(edge.first, edge.last);
  const double rough = (high - low) / std::max(count, 2.0);
  const bool dates = holds_dates(edge);
  const double unit = !dates ? 1 : (rough > 36000 ? 86400 : (rough > 1800 ? 3600 : 60));
  double step = unit * std::pow(10, std::floor(std::log10(rough / unit)));
  step *= rough > 5 * step ? 10 : (rough > 2 * step ? 5 : 2);
  if (dates) step = std::max(step, unit);
  std::vector<Tick> found;
  for (int i = 0; i < 30 && (std::ceil(low / step) + i) * step <= high; ++i) {
    const double at = (std::ceil(low / step) + i) * step + 0.0;
    found.push_back(
        {at, dates ? fmt::format("{:%Y-%m-%d %H:%M}", fmt::gmtime(static_cast<std::time_t>(at)))
                         .substr(0, unit == 86400 ? 10 : 16)
                   : fmt::format("{:.10g}", at)});
  }
  return found;
}

struct Panel {
  double left, top, width, height;
  Scene::Edge x, y;

  [[nodiscard]] double to_x(double value) const { return left + width * share_of(x, value); }
  [[nodiscard]] double to_y(double value) const {
    return top + height * std::clamp(share_of(y, value), -1.0, 2.0);
  }
};

class Painter {
 public:
  Painter(const Scene& scene, int width, int height)
      : scene_(scene),
        surface_(cairo_image_surface_create(CAIRO_FORMAT_RGB24, width, height),
                 cairo_surface_destroy),
        context_(cairo_create(surface_.get()), cairo_destroy),
        cr_(context_.get()) {
    use(kPaper);
    cairo_paint(cr_);
    text(scene.title, 70, 28, 0, 18, true);
    text(scene.subtitle, 70, 50, 0, 13);
  }

  void maps(double width, double height) {
    const Scene::Edge range = value_range(scene_, 0.005);
    const char* titles[] = {"Readings", "Cleaned",
                            scene_.patches.empty() ? "Fit" : "Fit, with patch borders",
                            "Flags: cleaning changed the faulty readings"};
    for (int p = 0; p < 4; ++p) {
      const Panel panel{
          70 + p % 2 * (width + 30), p < 2 ? 90 : 160 + height, width, height, scene_.x, scene_.y};
      clip(panel);
      const auto colour = [&](const Scene::Mark& mark) {
        return p == 3
                   ? colour_of(mark.flag)
                   : ramp(share_of(range, std::array{mark.reading, mark.cleaned, mark.fitted}[p]));
      };
      if (scene_.kind == Scene::Kind::image) {
        pixels(panel, colour);
      } else {
        dots(panel, colour, [](const Scene::Mark& mark) { return mark.y; });
      }
      if (p == 2) borders(panel);
      if (p == 3 && scene_.kind == Scene::Kind::image) ring_rare_faults(panel);
      cairo_reset_clip(cr_);
      frame(panel, titles[p], p % 2 == 0);
    }
    colour_bar({70, 2 * height + 218, width, 12, range, {}});
    legend(100 + width, 2 * height + 224);
  }

  void curve(double width, double height) {
    Scene::Edge range = value_range(scene_, 0);
    const double margin = (range.last - range.first) * 0.15;
    const Panel panel{90,     90,       width,
                      height, scene_.x, {range.name, range.last + margin, range.first - margin}};
    clip(panel);
    use(kInk, 0.15);
    for (const auto& patch : scene_.patches)
      line(panel.to_x(patch[0]), panel.top, panel.to_x(patch[0]), panel.top + height);
    const auto on_scale = [&](double value) {
      return std::clamp(value, panel.y.last + margin / 10, panel.y.first - margin / 10);
    };
    repairs(panel, on_scale);
    dots(
        panel,
        [](const Scene::Mark& mark) {
          return mark.flag == Flag::kept ? Colour{0.6, 0.65, 0.72} : colour_of(mark.flag);
        },
        [&](const Scene::Mark& mark) { return on_scale(mark.reading); });
    use(kLine);
    cairo_set_line_width(cr_, 1.8);
    for (const auto& [x, value] : scene_.curve) {
      if (std::isnan(value)) {
        cairo_new_sub_path(cr_);
      } else {
        cairo_line_to(cr_, panel.to_x(x), panel.to_y(value));
      }
    }
    cairo_stroke(cr_);
    cairo_reset_clip(cr_);
    frame(panel,
          "Readings and fit; a green line leads from a fault to its repair. What is beyond the "
          "scale is at its edge",
          true);
    legend(90, 90 + height + 64);
  }

  void sensor_maps(double width, double height) {
    const Scene::Edge range = value_range(scene_, 0.005);
    const auto place = [](const Scene::Mark& mark) { return mark.y; };
    for (const bool has_states : {false, true}) {
      const Panel panel{has_states ? 100 + width : 70, 90, width, height, scene_.x, scene_.y};
      const auto colour = [&](const Scene::Mark& mark) {
        return has_states ? kKept : ramp(share_of(range, mark.reading));
      };
      clip(panel);
      scene_.kind == Scene::Kind::image ? pixels(panel, colour) : dots(panel, colour, place);
      if (has_states) blamed(panel, place);
      cairo_reset_clip(cr_);
      frame(panel, has_states ? "Sensors" : "Each sensor's mean", !has_states);
    }
    colour_bar({70, height + 148, width, 12, range, {}});
    sensor_legend(100 + width, height + 154);
  }

  void sensor_curve(double width, double height) {
    const Scene::Edge range = value_range(scene_, 0);
    const double margin = (range.last - range.first) * 0.15;
    const Panel panel{90,     90,       width,
                      height, scene_.x, {range.name, range.last + margin, range.first - margin}};
    const auto mean = [&](const Scene::Mark& mark) {
      return std::clamp(mark.reading, range.first - 0.9 * margin, range.last + 0.9 * margin);
    };
    clip(panel);
    dots(
        panel, [](const Scene::Mark&) { return kKept; }, mean);
    blamed(panel, mean);
    cairo_reset_clip(cr_);
    frame(panel, "Each sensor's mean. What is beyond the scale is at its edge", true);
    sensor_legend(90, 90 + height + 64);
  }

  std::string png() {
    std::string bytes;
    const auto append = [](void* to, const unsigned char* data, unsigned length) {
      static_cast<std::string*>(to)->append(reinterpret_cast<const char*>(data), length);
      return CAIRO_STATUS_SUCCESS;
    };
    cairo_status_t status = cairo_status(cr_);
    if (status == CAIRO_STATUS_SUCCESS)
      status = cairo_surface_write_to_png_stream(surface_.get(), append, &bytes);
    if (status != CAIRO_STATUS_SUCCESS)
      throw Error(fmt::format("cannot draw the picture: {}", cairo_status_to_string(status)));
    return bytes;
  }

 private:
  void use(const Colour& colour, double opacity = 1) {
    cairo_set_source_rgba(cr_, colour.r, colour.g, colour.b, opacity);
    cairo_set_line_width(cr_, 1);
  }

  void line(double x0, double y0, double x1, double y1) {
    cairo_move_to(cr_, std::floor(x0) + 0.5, std::floor(y0) + 0.5);
    cairo_line_to(cr_, std::floor(x1) + 0.5, std::floor(y1) + 0.5);
    cairo_stroke(cr_);
  }

  void clip(const Panel& panel) {
    cairo_rectangle(cr_, panel.left, panel.top, panel.width, panel.height);
    cairo_clip(cr_);
  }

  /// `align` is 0 for text that starts at x, 0.5 for centred and 1 for text that ends there.
  double text(const std::string& words, double x, double y, double align, double size = 11,
              bool bold = false) {
    use(kInk);
    cairo_select_font_face(cr_, "sans-serif", CAIRO_FONT_SLANT_NORMAL,
                           bold ? CAIRO_FONT_WEIGHT_BOLD : CAIRO_FONT_WEIGHT_NORMAL);
    cairo_set_font_size(cr_, size);
    cairo_text_extents_t extents;
    cairo_text_extents(cr_, words.c_str(), &extents);
    cairo_move_to(cr_, x - align * extents.x_advance, y);
    cairo_show_text(cr_, words.c_str());
    cairo_new_path(cr_);
    return extents.x_advance;
  }

  void ticks_below(const Panel& panel) {
    const double bottom = panel.top + panel.height;
    std::vector<Tick> marks = ticks(panel.x, panel.width / 70);
    if (!marks.empty() && marks.back().label.size() > 8) marks = ticks(panel.x, panel.width / 130);
    for (const auto& [x, label] : marks) {
      text(label, panel.to_x(x), bottom + 17, 0.5);
      line(panel.to_x(x), bottom, panel.to_x(x), bottom + 4);
    }
    text(panel.x.name, panel.left + panel.width / 2, bottom + 35, 0.5, 12);
  }

  void frame(const Panel& panel, const std::string& title, bool with_y) {
    text(title, panel.left, panel.top - 9, 0, 13, true);
    cairo_rectangle(cr_, panel.left - 0.5, panel.top - 0.5, panel.width + 1, panel.height + 1);
    cairo_stroke(cr_);
    ticks_below(panel);
    if (!with_y) return;
    for (const auto& [y, label] : ticks(panel.y, panel.height / 45)) {
      text(label, panel.left - 7, panel.to_y(y) + 4, 1, 10);
      line(panel.left - 5, panel.to_y(y), panel.left - 1, panel.to_y(y));
    }
    cairo_save(cr_);
    cairo_translate(cr_, 14, panel.top + panel.height / 2);
    cairo_rotate(cr_, -std::numbers::pi / 2);
    text(panel.y.name, 0, 0, 0.5, 12);
    cairo_restore(cr_);
  }

  template <class ColourOf>
  void pixels(const Panel& panel, ColourOf colour) {
    const int rows = static_cast<int>(scene_.marks.size()) / scene_.columns;
    std::vector<std::uint32_t> data;
    const auto level = [](double x) { return static_cast<std::uint32_t>(std::lround(255 * x)); };
    for (const Scene::Mark& mark : scene_.marks) {
      const Colour c = colour(mark);
      data.push_back(level(c.r) << 16U | level(c.g) << 8U | level(c.b));
    }
    const Surface image(cairo_image_surface_create_for_data(
                            reinterpret_cast<unsigned char*>(data.data()), CAIRO_FORMAT_RGB24,
                            scene_.columns, rows, 4 * scene_.columns),
                        cairo_surface_destroy);
    cairo_save(cr_);
    cairo_translate(cr_, panel.left, panel.top);
    cairo_scale(cr_, panel.width / scene_.columns, panel.height / rows);
    cairo_set_source_surface(cr_, image.get(), 0, 0);
    cairo_pattern_set_filter(cairo_get_source(cr_), CAIRO_FILTER_NEAREST);
    cairo_paint(cr_);
    cairo_restore(cr_);
  }

  template <class ColourOf, class Height>
  void dots(const Panel& panel, ColourOf colour, Height height) {
    const double radius =
        std::clamp(110 / std::sqrt(static_cast<double>(scene_.marks.size()) + 1), 0.9, 4.0);
    for (const bool faults : {false, true}) {  // faults on top
      for (const Scene::Mark& mark : scene_.marks) {
        if ((mark.flag == Flag::faulty) != faults) continue;
        use(colour(mark));
        const double x = panel.to_x(mark.x);
        const double y = panel.to_y(height(mark));
        if (radius < 1.2) {  // whole pixels are far quicker to fill
          cairo_rectangle(cr_, std::round(x) - 1, std::round(y) - 1, 2, 2);
        } else {
          cairo_arc(cr_, x, y, radius, 0, 2 * std::numbers::pi);
        }
        cairo_fill(cr_);
      }
    }
  }

  template <class OnScale>
  void repairs(const Panel& panel, OnScale on_scale) {
    use(kRepair, 0.5);
    for (const Scene::Mark& mark : scene_.marks) {
      if (mark.flag != Flag::faulty || std::isnan(mark.cleaned)) continue;
      line(panel.to_x(mark.x), panel.to_y(on_scale(mark.reading)), panel.to_x(mark.x),
           panel.to_y(on_scale(mark.cleaned)));
    }
  }

  void borders(const Panel& panel) {
    use(scene_.kind == Scene::Kind::image ? kPaper : kInk,
        scene_.patches.size() > 2000 ? 0.25 : 0.5);
    for (const auto& [x0, y0, x1, y1] : scene_.patches) {
      const auto snapped = [](double pixel) { return std::floor(pixel) + 0.5; };
      const double left = snapped(panel.to_x(x0));
      const double top = snapped(panel.to_y(y0));
      cairo_rectangle(cr_, left, top, snapped(panel.to_x(x1)) - left,
                      snapped(panel.to_y(y1)) - top);
    }
    cairo_stroke(cr_);
  }

  /// A few dead pixels in a frame would be too small to find.
  void ring_rare_faults(const Panel& panel) {
    const auto is_fault = [](const Scene::Mark& mark) { return mark.flag == Flag::faulty; };
    if (std::count_if(scene_.marks.begin(), scene_.marks.end(), is_fault) > 100 ||
        scene_.columns < 100)
      return;
    const auto columns = static_cast<double>(scene_.columns);
    const double rows = static_cast<double>(scene_.marks.size()) / columns;
    use(kFault);
    for (std::size_t i = 0; i < scene_.marks.size(); ++i) {
      if (!is_fault(scene_.marks[i])) continue;
      const auto at = static_cast<double>(i);
      cairo_arc(cr_, panel.left + panel.width * (std::fmod(at, columns) + 0.5) / columns,
                panel.top + panel.height * (std::floor(at / columns) + 0.5) / rows, 6, 0,
                2 * std::numbers::pi);
      cairo_stroke(cr_);
    }
  }

  void colour_bar(const Panel& bar) {
    for (int x = 0; x < bar.width; ++x) {
      use(ramp(x / bar.width));
      cairo_rectangle(cr_, bar.left + x, bar.top, 1, bar.height);
      cairo_fill(cr_);
    }
    ticks_below(bar);
  }

  void legend(double x, double y) {
    for (const auto& [flag, name] : {std::pair(Flag::kept, "kept"),
                                     {Flag::faulty, "faulty"},
                                     {Flag::unjudged, "unjudged"},
                                     {Flag::missing, "missing"}}) {
      if (flag == Flag::missing && scene_.kind != Scene::Kind::image) continue;
      x += swatch(x, y, colour_of(flag), name);
    }
  }

  void sensor_legend(double x, double y) {
    for (int state = 0; const char* name : {"sound", "offset", "noisy", "stuck", "often faulty"})
      x += swatch(x, y, colour_of(static_cast<Sensor>(state++)), name);
  }

  /// Returns its width.
  double swatch(double x, double y, const Colour& colour, const char* name) {
    cairo_rectangle(cr_, std::floor(x) + 0.5, y - 5.5, 11, 11);
    use(colour);
    cairo_fill_preserve(cr_);
    use(kInk, 0.5);
    cairo_stroke(cr_);
    return 30 + text(name, x + 16, y + 4, 0, 12);
  }

  template <class Height>
  void blamed(const Panel& panel, Height height) {
    const double radius =
        std::clamp(60 / std::sqrt(static_cast<double>(scene_.blamed.size()) + 1), 1.0, 4.5);
    for (const Scene::Mark& mark : scene_.blamed) {
      use(colour_of(mark.state));
      cairo_arc(cr_, panel.to_x(mark.x), panel.to_y(height(mark)), radius, 0, 2 * std::numbers::pi);
      cairo_fill(cr_);
    }
  }

  const Scene& scene_;
  Surface surface_;
  std::unique_ptr<cairo_t, decltype(&cairo_destroy)> context_;
  cairo_t* cr_;
};

std::string draw(const Scene& scene) {
  if (scene.kind == Scene::Kind::curve) {
    Painter painter(scene, 1220, 580);
    scene.of_sensors ? painter.sensor_curve(1100, 400) : painter.curve(1100, 400);
    return painter.png();
  }
  constexpr int kSide = 512;
  double aspect = std::abs((scene.y.last - scene.y.first) / (scene.x.last - scene.x.first));
  if (!(aspect > 0.2 && aspect < 5)) aspect = 0.75;  // the axes are not in one unit
  const auto width = static_cast<int>(std::max(340.0, kSide / std::max(1.0, aspect / 1.3)));
  const auto height = static_cast<int>(std::min(width * aspect, 1.5 * kSide));
  Painter painter(scene, 2 * width + 130, scene.of_sensors ? height + 210 : 2 * height + 280);
  scene.of_sensors ? painter.sensor_maps(width, height) : painter.maps(width, height);
  return painter.png();
}

}  // namespace
}  // namespace tilefit::detail

extern "C" const tilefit::detail::PicturePlugin tilefit_plugin{tilefit::detail::draw};
