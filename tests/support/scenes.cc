#include "tests/support/scenes.h"

#include <cmath>
#include <numeric>

#include <gtest/gtest.h>

namespace tilefit::testing {

void PrintTo(const Layout& layout, std::ostream* out) {
  *out << (layout.scattered ? "points" : "grid") << layout.shape.size();
}

Scene::Scene(Layout layout, const std::function<void(Sample&, Random&)>& change, std::uint64_t seed)
    : layout_(std::move(layout)), coordinates_(layout_.shape.size()) {
  const std::vector<std::int64_t>& shape = layout_.shape;
  const auto dims = static_cast<int>(shape.size());
  Random random(seed);
  std::array<double, 4> phases{};
  for (double& phase : phases) phase = random.uniform(0, 6);
  samples.resize(std::accumulate(shape.begin(), shape.end(), std::int64_t{1}, std::multiplies<>()));
  for (std::int64_t i = 0; i < std::ssize(samples); ++i) {
    Sample& sample = samples[i];
    double hill = 4;
    std::int64_t rest = i;
    for (int a = dims - 1; a >= 0; rest /= shape[a--]) {
      const auto extent = static_cast<double>(shape[a]);
      auto x = static_cast<double>(rest % shape[a]);
      // A series has uneven times, but no outage.
      if (layout_.scattered) x = dims == 1 ? x + random.uniform(0, 3) : random.uniform(0, extent);
      const double offset = x - 0.47 * extent;
      coordinates_[a].push_back(x);
      hill *= std::sin(x / (27 + 4 * a) + phases[a]);
      sample.radius = std::hypot(sample.radius, offset);
      sample.across += a == dims - 1 ? offset : (a == 0 ? 0.3 * offset : 0);
      if (a == dims - 1) sample.along = x / extent;
    }
    sample.truth = 20 + hill;
    if (random.chance(0.02)) sample.error = random.sign() * random.uniform(20, 50);
    change(sample, random);
    values.push_back(
        sample.reads.value_or(sample.truth + sample.sigma * (random.normal() + sample.error)));
  }
}

std::unique_ptr<Fitted> Scene::fit(Engine& engine, const Options& options) const {
  PointsView points{std::ssize(values), {}, {values.data()}};
  for (const std::vector<double>& axis : coordinates_) points.coordinates.push_back({axis.data()});
  auto fit = layout_.scattered ? std::make_unique<Fitted>(engine, points, options)
                               : std::make_unique<Fitted>(
                                     engine, GridView{values.data(), layout_.shape}, options);
  std::int64_t changed = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    const bool stays = fit->flags[i] == Flag::kept || fit->flags[i] == Flag::unjudged;
    changed += stays && fit->cleaned[i] != values[i] ? 1 : 0;
  }
  EXPECT_EQ(changed, 0);
  return fit;
}

Marks Scene::mark(const Fitted& fit) const {
  Marks marks;
  double good = 0;
  double faults = 0;
  for (std::size_t i = 0; i < samples.size(); ++i) {
    const Sample& sample = samples[i];
    if (!sample.counts) continue;
    const bool flagged = fit.flags[i] == Flag::faulty;
    if (flagged && !std::isnan(fit.cleaned[i]))
      marks.worst_repair =
          std::max(marks.worst_repair, std::abs(fit.cleaned[i] - sample.truth) / sample.sigma);
    if (sample.error != 0) {
      ++faults;
      marks.faults_missed += flagged ? 0 : 1;
    } else {
      ++good;
      marks.good_flagged += flagged ? 1 : 0;
      marks.good_kept += fit.flags[i] == Flag::kept ? 1 : 0;
    }
  }
  marks.good_flagged /= good;
  marks.good_kept /= good;
  marks.faults_missed /= std::max(faults, 1.0);
  return marks;
}

std::int64_t Scene::count_fixed(const Fitted& fit, Flag flag) const {
  std::int64_t count = 0;
  for (std::size_t i = 0; i < samples.size(); ++i)
    count += samples[i].reads && fit.flags[i] == flag ? 1 : 0;
  return count;
}

}  // namespace tilefit::testing
