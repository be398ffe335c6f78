#include "src/review/witnesses.h"

#include <algorithm>

namespace tilefit::detail {

Witnesses::Witnesses(const Mesh& mesh, const Links& links, const std::vector<Standing>& standings,
                     int reach)
    : mesh_(mesh),
      links_(links),
      standings_(standings),
      reach_(reach),
      // Several times a plane's coefficients, and still near enough for a plane to serve.
      wanted_(mesh.dims == 1 ? 8 : 16) {
  if (!mesh.is_regular() ||
      !std::all_of(mesh.is_even.begin(), mesh.is_even.begin() + mesh.dims, std::identity()))
    return;
  usual_ = {{0, 0, {}}};
  for (std::size_t next = 0; usual_.size() < 3 * wanted_ || usual_[next].ring < usual_.back().ring;
       ++next) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      Witness place{usual_[next].node + mesh.offsets[slot], usual_[next].ring + 1,
                    usual_[next].offset};
      place.offset[slot / 2] += slot % 2 == 1 ? 1 : -1;
      if (std::ranges::find(usual_, place.offset, &Witness::offset) == usual_.end())
        usual_.push_back(place);
    }
  }
}

/// Where no link is absent and no reading is stuck, the rings are known in advance.
bool Witnesses::gather_usual(Node i) {
  const auto all = static_cast<Slots>((1 << mesh_.slots) - 1);
  found_.clear();
  bool is_whole = mesh_.linked[i] == all;  // the last ring
  for (std::size_t k = 1; is_whole && k < usual_.size();) {
    bool any_stuck = false;
    for (const int ring = usual_[k].ring; k < usual_.size() && usual_[k].ring == ring; ++k) {
      const Node j = i + usual_[k].node;
      if (standings_[j] == Standing::trusted) found_.emplace_back(usual_[k]).node = j;
      any_stuck |= standings_[j] == Standing::stuck;
      is_whole &= mesh_.linked[j] == all;
    }
    if (any_stuck || usual_[k - 1].ring > reach_) return false;
    if (found_.size() >= wanted_) return true;
  }
  return false;
}

/// Ring by ring along the links, so that no witness comes from beyond a gap or a stuck area.
void Witnesses::gather(Node i) {
  met_gap_ = false;
  if (!usual_.empty() && gather_usual(i)) return;
  const Point origin = mesh_.place(i);
  found_.clear();
  seen_.resize(mesh_.size());
  queue_.assign(1, i);
  seen_[i] = ++search_;
  std::size_t next = 0;
  for (int ring = 1; ring <= reach_ && found_.size() < wanted_ && next < queue_.size(); ++ring) {
    for (const std::size_t stop = queue_.size(); next < stop; ++next) {
      for (const Node j : mesh_.around(queue_[next])) {
        if (j == kNoNode || standings_[j] == Standing::stuck) {
          met_gap_ =
              met_gap_ || (mesh_.is_lattice() && standings_[queue_[next]] == Standing::suspect &&
                           (j == kNoNode || standings_[i] != Standing::stuck));
          continue;
        }
        if (seen_[j] == search_) continue;
        seen_[j] = search_;
        queue_.push_back(j);
        if (standings_[j] == Standing::trusted)
          found_.push_back({j, ring, offset_between(origin, mesh_.place(j))});
      }
    }
  }
}

Plane Witnesses::plane_of(std::span<const Witness> witnesses) const {
  const auto fit_in = [&](auto dims) {
    PlaneFit fit(dims);
    for (const Witness& witness : witnesses) fit.add(witness.offset, mesh_.values[witness.node]);
    return fit.solve();
  };
  // With a known number of variables, the sums stay in registers.
  if (mesh_.dims == 1) return fit_in(std::integral_constant<int, 1>());
  return mesh_.dims == 2 ? fit_in(std::integral_constant<int, 2>()) : fit_in(mesh_.dims);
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
  const int apart = sides[1].front().ring - sides[0].front().ring;
  // In a series, a spike or two may part the first reading of a level from the rest of it.
  const int further = apart > 0 ? 1 : 0;
  const bool touches_both =
      apart == 0 || (mesh_.dims == 1 && std::abs(apart) <= 2 &&
                     std::abs(value - planes[further].height) <= kCutOff * links_.least_noise(i));
  const bool upper = touches_both ? value > (planes[0].height + planes[1].height) / 2 : apart < 0;
  const bool few = std::ssize(sides[upper ? 1 : 0]) < mesh_.dims + 2;
  if (few && !touches_both) return 0;
  plane = planes[upper ? 1 : 0];
  found_ = std::move(sides[upper ? 1 : 0]);
  if (!touches_both) return 0;
  // A reading between the two sides may be on the step itself, and a side of one or two may be a
  // peak that the reading tops.
  // A few scattered points on the flank of a peak also lie on a plane, which says little here.
  const double low = mesh_.is_lattice() ? planes[0].height : value_of(lowest);
  const double high = mesh_.is_lattice() ? planes[1].height : value_of(highest);
  return (value > low && value < high) || few ? (high - low) / 2 : 0;
}

double Witnesses::rise_through(Node i) const {
  if (mesh_.dims != 1) return 0;
  const Node before = mesh_.neighbour(i, 0);
  const Node after = mesh_.neighbour(i, 1);
  if (before == kNoNode || after == kNoNode ||
      std::max(standings_[before], standings_[after]) != Standing::suspect)
    return 0;
  // Two suspects between trusted readings are a pair of spikes, of which one is always the lower.
  const auto is_trusted = [&](Node j) {
    return j != kNoNode && standings_[j] == Standing::trusted;
  };
  if ((is_trusted(before) && is_trusted(mesh_.neighbour(after, 1))) ||
      (is_trusted(after) && is_trusted(mesh_.neighbour(before, 0))))
    return 0;
  const auto [low, high] = std::minmax(mesh_.values[before], mesh_.values[after]);
  // It takes a fair part of the rise, so the edge of a level island does not.
  const double margin = (high - low) / 8;
  return mesh_.values[i] > low + margin && mesh_.values[i] < high - margin ? high - low : 0;
}

Testimony Witnesses::hear(Node i, double most_noise) {
  gather(i);
  if (std::ssize(found_) < mesh_.dims + 2) return {};
  const double noise = std::min(links_.least_noise(i), most_noise);
  Plane plane = plane_of(found_);
  const double doubt = plane.scatter > 2.5 * noise ? choose_side(i, plane) : 0;
  // Witnesses that all stand to one side speak only for the reading next to them.
  if (met_gap_ && found_.front().ring > 1 && plane.leverage > 0.5) return {};
  // The field may drift as far with each link that lies between.
  const double scale = std::max({plane.scatter, noise, doubt, rise_through(i)}) *
                       std::sqrt(1 + plane.leverage) * std::sqrt(found_.front().ring);
  return {true, plane.height, plane.scatter, (mesh_.values[i] - plane.height) / scale};
}

}  // namespace tilefit::detail
