#include "src/review/screen.h"

#include <algorithm>

#include "src/review/groups.h"

namespace tilefit::detail {
namespace {

/// "Most" of a border. It is more than half, which one side of a step already is.
constexpr double kMostOfBorder = 0.55;
/// The share of an island's border readings that must agree on its verdict.
constexpr double kClearVote = 0.7;
/// A fault that runs on beyond the halo is at most this thick: a bad row or column.
constexpr double kThickestLine = 2;
constexpr double kThickestStuckLine = 4;

}  // namespace

Screen::Screen(Mesh given, const ReviewRules& given_rules)
    : mesh(std::move(given)),
      rules(given_rules),
      links(mesh, rules.level),
      standings(mesh.size()),
      witnesses(mesh, links, standings, std::max(rules.halo, 8)),
      is_stuck_(mesh.size()) {
  for (Node i = 0; i < mesh.size(); ++i)
    standings[i] = mesh.is_present(i) ? Standing::suspect : Standing::missing;
  set_stuck_aside();
  find_pieces();
  trust_joined_clusters();
  try_suspects();
}

void Screen::set_stuck_aside() {
  for (Plateau& plateau : find_plateaus(mesh, links)) {
    const auto known = rules.stuck_values->find(plateau.value);
    const bool cut_off = plateau.is_open && known != rules.stuck_values->end()
                             ? known->second
                             : is_cut_off(plateau, mesh.dims);
    // A sensor that drifts to its limit stays there, give or take its last digits.
    const bool pinned = !cut_off && std::ssize(plateau.nodes) > rules.largest_fault &&
                        rules.level.is_remote(plateau.value);
    const double flicker = std::abs(plateau.value - rules.level.centre) / 100;
    if (pinned) pinned_[plateau.value] = {plateau.value - flicker, plateau.value + flicker};
    if (!cut_off) continue;
    for (const Node i : plateau.nodes) is_stuck_[i] = 1;
    stuck_.push_back(std::move(plateau));
  }
  for (Node i = 0; i < mesh.size(); ++i) {
    if (stuck_value(i)) standings[i] = Standing::stuck;
  }
}

std::optional<double> Screen::stuck_value(Node i) const {
  if (is_stuck_[i] != 0) return mesh.values[i];
  for (const auto& [value, range] : pinned_) {
    if (mesh.values[i] >= range.first && mesh.values[i] <= range.second) return value;
  }
  return {};
}

std::optional<ValueRange> Screen::stuck_range(Node i) const {
  const std::optional<double> value = stuck_value(i);
  if (!value) return {};
  return is_stuck_[i] != 0 ? ValueRange(*value, *value) : pinned_.at(*value);
}

/// A piece that is too large for a fault is the field.
void Screen::find_pieces() {
  Groups tied(mesh.size());
  const auto tie = [&](Node i, Node j) {
    if (standings[i] == Standing::suspect && standings[j] == Standing::suspect) tied.join(i, j);
  };
  for (Node i = 0; i < mesh.size(); ++i) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j < i && links.kind(i, slot) == Link::firm) tie(i, j);
    }
  }
  for (const auto& [i, j] : links.bridges) tie(i, j);
  pieces = std::move(tied).names();
  piece_sizes_ = group_sizes(pieces);
  // In a small input, a quarter of the readings is as large as the field may come.
  const Index largest =
      std::min<Index>(rules.largest_fault, std::ranges::count(standings, Standing::suspect) / 4);
  for (Node i = 0; i < mesh.size(); ++i) {
    if (standings[i] == Standing::suspect && piece_sizes_[pieces[i]] > largest)
      standings[i] = Standing::trusted;
  }
}

/// Suspects that are joined to each other, and along most of their border to the field, are part of
/// it: a peak, a ridge, a rough place.
void Screen::trust_joined_clusters() {
  const auto is_suspect = [&](Node i) { return standings[i] == Standing::suspect; };
  Groups joined(mesh.size());
  for (Node i = 0; i < mesh.size(); ++i) {
    if (!is_suspect(i)) continue;
    joined.join(i, pieces[i]);
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j != kNoNode && is_suspect(j) && links.kind(i, slot) != Link::jump) joined.join(i, j);
    }
  }
  const std::vector<Node> names = std::move(joined).names();
  for (const std::vector<Node>& cluster : list_groups(names, is_suspect)) {
    double border = 0;
    double smooth = 0;
    bool open = false;
    for (const Node i : cluster) {
      open = open || mesh.on_rim[i] != 0;
      for (int slot = 0; slot < mesh.slots; ++slot) {
        const Node j = mesh.neighbour(i, slot);
        if (j == kNoNode || names[j] == names[i]) continue;
        ++border;
        smooth += standings[j] == Standing::trusted && links.kind(i, slot) != Link::jump ? 1 : 0;
      }
    }
    const auto size = static_cast<double>(cluster.size());
    const bool large = std::ssize(cluster) > rules.largest_fault ||
                       (open && size >= rules.halo / 2.0 && 2 * size > kThickestLine * border);
    if (!large && smooth <= kMostOfBorder * border) continue;
    for (const Node i : cluster) standings[i] = Standing::trusted;
  }
}

/// Whether jumps make up enough of the outline, of which gaps and the input's edge are a part.
bool Screen::is_enclosed(std::span<const Node> nodes, double least_share) const {
  const int full = mesh.is_lattice() ? mesh.slots : 0;  // scattered points have no edge to see
  double outline = 0;
  double cut = 0;
  for (const Node i : nodes) {
    for (int slot = 0; slot < mesh.slots; ++slot) {
      const Node j = mesh.neighbour(i, slot);
      if (j == kNoNode) {
        outline += slot < full && mesh.on_rim[i] == 0 ? 1 : 0;
      } else if (is_stuck_[i] != 0 ? mesh.values[j] != mesh.values[i] : pieces[j] != pieces[i]) {
        ++outline;
        cut += standings[j] != Standing::stuck || is_stuck_[i] != 0 ? 1 : 0;
      }
    }
  }
  return cut > 0 && cut >= least_share * outline;
}

Standing Screen::judge(const std::vector<Node>& piece) {
  const auto is_trusted = [&](Node j) { return j != kNoNode && standings[j] == Standing::trusted; };
  std::vector<Node> border;
  std::ranges::copy_if(piece, std::back_inserter(border),
                       [&](Node i) { return std::ranges::any_of(mesh.around(i), is_trusted); });
  if (border.empty()) border = {piece.front(), piece.back()};
  if (piece.size() == 1) border.resize(1);

  std::vector<double> offsets;
  double heard = 0;
  double balance = 0;
  for (std::size_t k = 0; k < border.size(); k += border.size() / 48 + 1) {
    const Testimony testimony = witnesses.hear(border[k]);
    heard += testimony.given ? 1 : 0;
    if (!testimony.accuses()) continue;
    offsets.push_back(std::abs(mesh.values[border[k]] - testimony.expected));
    balance += testimony.score > 0 ? 1 : -1;
  }
  if (heard == 0) return Standing::suspect;
  if (static_cast<double>(offsets.size()) <= heard / 2) return Standing::trusted;
  const bool lone = is_lone(piece.front());
  if (std::abs(balance) < kClearVote * heard || !is_enclosed(piece, lone ? 0.25 : kMostOfBorder))
    return Standing::suspect;
  // A faulty island follows the field at a distance. A thing with a shape of its own does not.
  std::sort(offsets.begin(), offsets.end());
  const double variation = offsets[offsets.size() * 3 / 4] - offsets[offsets.size() / 4];
  return lone || variation <= offsets[offsets.size() / 2] / 2 ? Standing::convicted
                                                              : Standing::suspect;
}

void Screen::convict_stuck() {
  for (const Plateau& plateau : stuck_) {
    const bool line = mesh.dims > 1 && plateau.thickness() <= kThickestStuckLine;
    if (std::ssize(plateau.nodes) > rules.largest_fault || (plateau.is_open && !line) ||
        (!line && plateau.jumps < kMostOfBorder * static_cast<double>(plateau.border)) ||
        !is_enclosed(plateau.nodes, line ? 0.25 : kMostOfBorder))
      continue;
    Index trusted = 0;
    for (const Node i : plateau.nodes) {
      for (const Node j : mesh.around(i))
        trusted += j != kNoNode && standings[j] == Standing::trusted ? 1 : 0;
    }
    if (2 * trusted < plateau.edge) continue;
    for (const Node i : plateau.nodes) standings[i] = Standing::convicted;
  }
}

/// Each piece that is cleared may speak for the next, so convictions wait until none is.
void Screen::try_suspects() {
  convict_stuck();
  std::vector<std::vector<Node>> open =
      list_groups(pieces, [&](Node i) { return standings[i] == Standing::suspect; });
  std::vector<Standing> verdicts(open.size(), Standing::suspect);
  std::vector<std::uint8_t> changed(mesh.size(), 1);  // beside a reading that was just cleared
  for (int round = 0; round < std::max(rules.halo, 8); ++round) {
    std::vector<Node> cleared;
    for (std::size_t k = 0; k < open.size(); ++k) {
      if (verdicts[k] == Standing::trusted ||
          std::ranges::none_of(open[k], [&](Node i) { return changed[i] != 0; }))
        continue;
      verdicts[k] = judge(open[k]);
      if (verdicts[k] == Standing::trusted)
        cleared.insert(cleared.end(), open[k].begin(), open[k].end());
    }
    if (cleared.empty()) break;
    std::ranges::fill(changed, 0);
    for (const Node i : cleared) {
      standings[i] = Standing::trusted;
      for (const Node j : mesh.around(i)) {
        if (j != kNoNode) changed[j] = 1;
      }
    }
  }
  for (std::size_t k = 0; k < open.size(); ++k) {
    for (const Node i : open[k]) standings[i] = verdicts[k];
  }
}

}  // namespace tilefit::detail
