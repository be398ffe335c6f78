#include "src/review/holes.h"

#include <algorithm>
#include <numeric>
#include <unordered_set>

#include "src/base/dense.h"

namespace tilefit::detail {
namespace {

/// The time to fill a hole grows with the cube of the readings on its shore.
constexpr std::size_t kLongestShore = 240;

/// The surface that bends least, or in a series the curve: a plane, plus a kernel about each site.
class Spline {
 public:
  /// `nugget` is the noise's variance in the kernel's unit: at 0 the spline goes through its sites.
  Spline(int dims, std::vector<Point> sites, std::vector<double> heights, double nugget)
      : dims_(dims), sites_(std::move(sites)) {
    const Index count = std::ssize(sites_);
    const Index size = count + 1 + dims;
    std::vector<double> matrix;
    for (const Point& site : sites_) add_functions(site, matrix);
    matrix.resize(size * size);
    for (Index i = 0; i < size; ++i) {
      // The small terms serve sites that coincide, or that lie on a line.
      matrix[i * size + i] += i < count ? nugget + 1e-3 : (i > count ? -1e-2 : 0);
      for (Index j = count; i < count && j < size; ++j) matrix[j * size + i] = matrix[i * size + j];
    }
    heights.resize(size);
    coefficients_ = dense::solve(matrix, heights);
  }

  double at(const Point& x) {
    row_.clear();
    add_functions(x, row_);
    return std::inner_product(row_.begin(), row_.end(), coefficients_.begin(), 0.0);
  }

 private:
  void add_functions(const Point& x, std::vector<double>& values) const {
    for (const Point& site : sites_) {
      double square = 0;
      for (int a = 0; a < dims_; ++a) square += (x[a] - site[a]) * (x[a] - site[a]);
      values.push_back(
          square == 0 ? 0 : square * (dims_ == 1 ? std::sqrt(square) : std::log(square) / 4));
    }
    values.push_back(1);
    values.insert(values.end(), x.begin(), x.begin() + dims_);
  }

  int dims_;
  std::vector<Point> sites_;
  std::vector<double> coefficients_;
  std::vector<double> row_;
};

class HoleFiller {
 public:
  explicit HoleFiller(Page& page) : page_(page), sheet_(page.sheet), lattice_(sheet_.lattice) {}

  void run() {
    const Standing* first = sheet_.standings.data;
    const Standing* stop = first + sheet_.standings.size;
    for (const Standing kind :
         {Standing::spike, Standing::island, Standing::dead, Standing::invalid}) {
      for (const Standing* at = first; (at = static_cast<const Standing*>(std::memchr(
                                            at, static_cast<int>(kind) + kDeep, stop - at)));
           ++at) {
        if (!done_.contains(static_cast<Spot>(at - first))) fill(static_cast<Spot>(at - first));
      }
    }
  }

 private:
  [[nodiscard]] Point offset(Spot from, Spot to) const {
    Point x = {};
    for (int a = 0; a < lattice_.dims; ++a) {
      const double apart = coordinate_of(sheet_, to, a) - coordinate_of(sheet_, from, a);
      x[a] = std::clamp(apart * (sheet_.coordinates.size > 0 ? lattice_.scale[a] : 1), -1e6, 1e6);
    }
    return x;
  }

  /// Where the shore is only noisy, it is averaged; where it has detail of its own, it is followed.
  /// Noise bends as much over two readings as over one, and any field bends more.
  [[nodiscard]] double nugget_for(std::span<const Spot> shore) const {
    // In a series, the slope at each shore is taken over several readings.
    if (lattice_.dims == 1) return 300;
    double bends[2] = {};
    for (const Spot i : lattice_.scattered ? shore.first(0) : shore) {
      for (int slot = 0; slot < lattice_.sides; slot += 2) {
        const int step = lattice_.offset[slot];
        const auto speaks = [&](int k) { return is_witness(sheet_.standings[i + k * step]); };
        if (!std::ranges::all_of(std::array{-2, -1, 1, 2}, speaks)) continue;
        for (const int k : {1, 2}) {
          bends[k - 1] += std::abs(page_.reading(i - k * step) + page_.reading(i + k * step) -
                                   2 * page_.reading(i));
        }
      }
    }
    if (bends[1] > 2 * bends[0]) return 0;
    return bends[1] < 1.3 * bends[0] ? 16 : 1;
  }

  void fill(Spot start) {
    std::vector<Spot> found = {start};
    std::unordered_set<Spot> seen = {start};
    const auto grow = [&](std::size_t first, std::size_t stop, auto wanted) {
      for (std::size_t k = first; k < std::min(stop, found.size()); ++k) {
        for (int slot = 0; slot < lattice_.sides; ++slot) {
          const Spot j = neighbour(sheet_, found[k], slot);
          if (wanted(sheet_.standings[j]) && seen.insert(j).second) found.push_back(j);
        }
      }
    };
    grow(0, lattice_.spots, [&](Standing standing) { return is_deep(standing); });
    const std::size_t deep = found.size();
    std::size_t first = 0;
    for (int ring = 0; ring < (lattice_.dims == 1 ? 12 : 4); ++ring) {
      const std::size_t stop = found.size();
      grow(std::exchange(first, stop), stop, [](Standing standing) {
        return standing != Standing::missing && standing != Standing::stuck;
      });
    }
    std::vector<Spot> shore;
    std::ranges::copy_if(found, std::back_inserter(shore),
                         [&](Spot j) { return is_witness(sheet_.standings[j]); });
    const std::span<const Spot> hole = std::span(found).first(deep);
    // Only invalid readings make a hole that is larger than any island, and nothing near says what
    // they should be.
    if (std::ssize(shore) >= lattice_.dims + 2 && std::ssize(hole) <= 2 * sheet_.largest_fault)
      return cover(hole, shore);
    done_.insert(hole.begin(), hole.end());
  }

  void cover(std::span<const Spot> hole, std::span<const Spot> shore) {
    const double level = page_.reading(shore.front());
    std::vector<Point> sites;
    std::vector<double> heights;
    for (std::size_t k = 0, count = std::min(shore.size(), kLongestShore); k < count; ++k) {
      const Spot j = shore[k * shore.size() / count];
      sites.push_back(offset(hole.front(), j));
      heights.push_back(page_.reading(j) - level);
    }
    // The field may bulge within a hole, though not beyond anything that was read.
    const auto [lowest, highest] = std::ranges::minmax(heights);
    Spline spline(lattice_.dims, std::move(sites), std::move(heights), nugget_for(shore));
    for (const Spot i : hole) {
      const double height = spline.at(offset(hole.front(), i));
      double value = level + std::clamp(height, 2 * lowest - highest, 2 * highest - lowest);
      if (height < lowest || height > highest)
        value = std::clamp(value, witnessed().first, witnessed().second);
      if (done_.insert(i).second && is_finite(value)) page_.rooms.repairs.push_back({i, value});
    }
  }

  const ValueRange& witnessed() {
    if (witnessed_) return *witnessed_;
    ValueRange& range = witnessed_.emplace(kInfinity, -kInfinity);
    for (Spot i = 0; i < lattice_.spots; ++i) {
      if (is_witness(sheet_.standings[i]))
        range = {std::min(range.first, page_.reading(i)), std::max(range.second, page_.reading(i))};
    }
    return range;
  }

  Page& page_;
  const Sheet& sheet_;
  const Lattice& lattice_;
  std::unordered_set<Spot> done_;
  std::optional<ValueRange> witnessed_;
};

}  // namespace

void fill_holes(Page& page) {
  if (page.rooms.tally.deep == 0) return;
  page.load_readings();
  HoleFiller(page).run();
}

}  // namespace tilefit::detail
