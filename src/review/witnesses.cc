#include "src/review/witnesses.h"

#include <algorithm>

namespace tilefit::detail {

/// Ring by ring along the links, so that no witness comes from beyond a gap or a stuck area.
void Witnesses::gather(Node i) {
  // Several times a plane's coefficients, and still near enough for a plane to serve.
  const std::size_t wanted = mesh_.dims == 1 ? 8 : 16;
  const Point origin = mesh_.place(i);
  found_.clear();
  queue_.assign(1, i);
  seen_[i] = ++search_;
  std::size_t next = 0;
  for (int ring = 1; ring <= reach_ && found_.size() < wanted && next < queue_.size(); ++ring) {
    for (const std::size_t stop = queue_.size(); next < stop; ++next) {
      for (const Node j : mesh_.around(queue_[next])) {
        if (j == kNoNode || seen_[j] == search_ || standings_[j] == Standing::stuck) continue;
        seen_[j] = search_;
        queue_.push_back(j);
        if (standings_[j] == Standing::trusted)
          found_.push_back({j, ring, offset_between(origin, mesh_.place(j))});
      }
    }
  }
}

Plane Witnesses::plane_of(std::span<const Witness> witnesses) const {
  PlaneFit fit(mesh_.dims);
  for (const Witness& witness : witnesses) fit.add(witness.offset, mesh_.values[witness.node]);
  return fit.solve();
}

double Witnesses::choose_side(Node i, Plane& plane) {
  const auto value_of = [&](const Witness& witness) { return mesh_.values[witness.node]; };
  const auto [lowest, highest] = std::ranges::minmax(found_, {}, value_of);
  const double middle = (value_of(lowest) + value_of(highest)) / 2;
  std::vector<Witness> sides[2];
  for (const Witness& witness : found_)
    sides[value_of(witness) > middle ? 1 : 0].push_back(witness);
  if (sides[1].empty()) return 0;
  const Plane planes[2] = {plane_of(sides[0]), plane_of(sides[1])};
  // Halving a slope or a bowl also lowers the scatter, but only a step takes two thirds of it away.
  if (3 * std::max(planes[0].scatter, planes[1].scatter) > plane.scatter) return 0;

  const double value = mesh_.values[i];
  const bool touches_both = sides[0].front().ring == sides[1].front().ring;
  const bool upper = touches_both ? value > (planes[0].height + planes[1].height) / 2
                                  : sides[1].front().ring < sides[0].front().ring;
  const bool few = std::ssize(sides[upper ? 1 : 0]) < mesh_.dims + 2;
  if (few && !touches_both) return 0;
  plane = planes[upper ? 1 : 0];
  found_ = std::move(sides[upper ? 1 : 0]);
  if (!touches_both) return 0;
  // A reading between the two sides may be on the step itself, and a side of one or two may be a
  // peak that the reading tops.
  const bool between = value > planes[0].height && value < planes[1].height;
  return between || few ? (planes[1].height - planes[0].height) / 2 : 0;
}

Testimony Witnesses::hear(Node i) {
  gather(i);
  if (std::ssize(found_) < mesh_.dims + 2) return {};
  const double noise = links_.noise_near(i);
  Plane plane = plane_of(found_);
  const double doubt = plane.scatter > 2.5 * noise ? choose_side(i, plane) : 0;
  // The field may drift as far with each link that lies between.
  const double scale = std::max({plane.scatter, noise, doubt}) * std::sqrt(1 + plane.leverage) *
                       std::sqrt(found_.front().ring);
  return {true, plane.height, plane.scatter, (mesh_.values[i] - plane.height) / scale};
}

}  // namespace tilefit::detail
