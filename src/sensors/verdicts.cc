// The means of the sensors' scores make a frame, in which the review finds those that stand out. So
// do their scatters. With them masked, it then says what their neighbours expect of each.
#include "src/sensors/verdicts.h"

#include <set>

#include <fmt/format.h>

#include "kernels/review/rules.h"
#include "src/base/select.h"

namespace tilefit::detail {
namespace {

/// Minus the logarithm of a chance that no sensor among a million should meet.
constexpr double kBeyondLuck = 14;
/// A sensor does a thing always if it does so in this share of its frames.
constexpr double kAlways = 0.9;
/// And often from this share on. A sharp thing that passes by stays under it.
constexpr double kOften = 0.1;
/// Noise is measured without the faulty readings, which caps it at about 2.9 times the neighbours'.
/// This is halfway there on a scale of ratios.
constexpr double kNoisier = 1.7;
/// Most stretches of the frames must show this much of an offset. A moving thing shows in few.
constexpr double kLasting = 1.0 / 3;

/// In deviations of its residuals. An offset sensor pulls the fits, and so makes those beside it
/// seem offset the other way, but by less than this.
constexpr double kLeastOffset = 0.6;

/// By Chernoff's bound: whether `share` of so many frames is too many for a thing of this chance.
bool is_beyond_luck(double share, double chance, double frames) {
  const auto part = [](double seen, double due) {
    return seen > 0 ? seen * std::log(seen / due) : 0;
  };
  const double p = std::max(chance, 1e-9);
  return share > p && frames * (part(share, p) + part(1 - share, 1 - p)) > kBeyondLuck;
}

class Bench {
 public:
  Bench(const History& history, const FitOverSensors& fit,
        std::optional<std::int64_t> largest_fault)
      : history_(history),
        sensors_(history.sensors),
        fit_(fit),
        largest_fault_(largest_fault),
        charges_(sensors_.size()) {}

  SensorMap run() {
    charge_by_counts();
    charge(kShowsInMean, Side::both, mean_of);
    charge(kStandsOff, Side::both, [](const SensorHistory& s) { return s.lean(); });
    // A line of offset sensors vouches for itself in a hearing, but not before a patch.
    charge(kStandsOff, Side::both, [](const SensorHistory& s) { return s.residual(); });
    charge(kScatters, Side::high, log_noise);
    for (std::size_t i = 0; i < sensors_.size(); ++i) {
      if (charges_[i] != 0) cases_.push_back({i});
    }
    hear_neighbours();

    SensorMap map{.states = std::vector<Sensor>(sensors_.size()),
                  .means = each(mean_of),
                  .offsets = std::vector<double>(sensors_.size()),
                  .noise = each([](const SensorHistory& s) { return s.residuals.deviation(); }),
                  .faulty = each([](const SensorHistory& s) { return s.faulty_share(); }),
                  .frames = history_.frames()};
    for (const Case& found : cases_) {
      map.states[found.sensor] = verdict(found);
      if (map.states[found.sensor] != Sensor::sound) map.offsets[found.sensor] = found.offset;
    }
    return map;
  }

 private:
  enum Charge : std::uint8_t {
    kRepeats = 1,
    kFails = 2,
    kStandsOff = 4,
    kScatters = 8,
    kShowsInMean = 16
  };

  /// A sensor that has been charged, beside its neighbours.
  struct Case {
    std::size_t sensor;
    double offset = 0;
    double lean = 0;      // the same in scores
    double residual = 0;  // and in the residuals of its kept readings
    double noise = 0;     // the neighbours'
    double repeats = 0;   // the same, as a share
    int lasting = 0;      // stretches that show the offset, less those that do not
  };

  static double mean_of(const SensorHistory& sensor) {
    return sensor.readings > 0 ? sensor.mean : kNan;
  }
  static double log_noise(const SensorHistory& sensor) {
    return std::log(sensor.scores.deviation());
  }

  template <class Of>
  [[nodiscard]] std::vector<double> each(Of of) const {
    std::vector<double> values(sensors_.size());
    std::ranges::transform(sensors_, values.begin(), of);
    return values;
  }

  /// Sensors that have been charged are no witnesses.
  [[nodiscard]] Options options(Side side = Side::both) const {
    return {
        .largest_fault = largest_fault_, .threshold = kAccused, .side = side, .mask = {charges_}};
  }

  void charge_by_counts() {
    // The worst tenth of the sensors do not count towards the usual share of faults.
    std::vector<double> shares = each([](const SensorHistory& s) { return s.faulty_share(); });
    std::erase_if(shares, [](double share) { return std::isnan(share); });
    const double most = quantile(shares, 0.9) + 1.0 / static_cast<double>(history_.frames());
    double usual = 0;
    for (const double share : shares)
      usual += std::min(share, most) / static_cast<double>(shares.size());
    for (std::size_t i = 0; i < sensors_.size(); ++i) {
      const SensorHistory& sensor = sensors_[i];
      if (sensor.repeated_share() >= kAlways) charges_[i] |= kRepeats;
      const double failing = sensor.failures / std::max(1.0, 1.0 * sensor.readings);
      if (sensor.faulty_share() >= kAlways ||
          (failing >= kOften && is_beyond_luck(failing, usual, sensor.readings)))
        charges_[i] |= kFails;
    }
  }

  /// Those that are charged already get this charge too.
  template <class Of>
  void charge(Charge what, Side side, Of of) {
    std::vector<Flag> flags(sensors_.size());
    fit_(each(of).data(), options(side), {flags});
    for (std::size_t i = 0; i < flags.size(); ++i) {
      if (flags[i] == Flag::faulty) charges_[i] |= what;
    }
  }

  /// Calls take(case, what its neighbours say of `of`); that is NaN if none is near.
  template <class Of, class Take>
  void ask(Of of, Take take) {
    std::vector<double> values = each(of);
    std::vector<double> cleaned(values.size());
    for (const Case& found : cases_) values[found.sensor] = 0;  // a missing one would get no repair
    fit_(values.data(), options(), {.cleaned = cleaned});
    for (Case& found : cases_) take(found, cleaned[found.sensor]);
  }

  void hear_neighbours() {
    if (cases_.empty()) return;
    ask(mean_of,
        [&](Case& found, double mean) { found.offset = sensors_[found.sensor].mean - mean; });
    ask([](const SensorHistory& s) { return s.lean(); },
        [&](Case& found, double lean) { found.lean = sensors_[found.sensor].lean() - lean; });
    ask([](const SensorHistory& s) { return s.residual(); },
        [&](Case& found, double residual) {
          found.residual = sensors_[found.sensor].residual() - residual;
        });
    ask(log_noise, [](Case& found, double logarithm) { found.noise = std::exp(logarithm); });
    ask([](const SensorHistory& s) { return s.repeated_share(); },
        [&](Case& found, double share) {
          found.repeats = share;
          const bool repeats = (charges_[found.sensor] & kRepeats) != 0;
          if (repeats && std::isnan(share)) wide_values_.insert(sensors_[found.sensor].last);
        });
    for (int k = 0; k < history_.stretches(); ++k) {
      ask([k](const SensorHistory& s) { return s.lean_in(k); },
          [&](Case& found, double lean) {
            const double part = (sensors_[found.sensor].lean_in(k) - lean) / found.lean;
            if (!std::isnan(part)) found.lasting += part >= kLasting ? 1 : -1;
          });
    }
  }

  [[nodiscard]] bool is_offset(const Case& found, const SensorHistory& sensor) const {
    const double least = std::max(kLeastOffset, kInLine / std::sqrt(sensor.residuals.count));
    const double side = found.lean > 0 ? 1 : -1;
    // Where the scene is rough, so are the residuals; but its mean over the frames is smooth.
    const bool shows = (charges_[found.sensor] & (kShowsInMean | kFails)) == kShowsInMean &&
                       side * found.offset > 0;
    if (!shows && side * found.residual < least * sensor.residuals.deviation()) return false;
    const double noise = std::fmax(sensor.scores.deviation(), found.noise);
    return found.lasting > 0 &&
           std::abs(found.lean) * std::sqrt(sensor.scores.count) > kAccused * noise;
  }

  [[nodiscard]] Sensor verdict(const Case& found) const {
    const SensorHistory& sensor = sensors_[found.sensor];
    const auto has = [&](Charge charge) { return (charges_[found.sensor] & charge) != 0; };
    if (has(kRepeats) && wide_values_.contains(sensor.last)) return Sensor::sound;
    if (has(kRepeats) &&
        is_beyond_luck(sensor.repeated_share(), found.repeats, sensor.readings - 1))
      return Sensor::stuck;
    // Repeats that are no sign of a fault have masked it, and so it has not been heard.
    if (has(kRepeats) && !has(kFails)) return Sensor::sound;
    // The logarithm of a measured deviation has a standard error of 1 / sqrt(2 n).
    const double noisier = std::log(sensor.scores.deviation() / found.noise);
    const bool is_noisy =
        noisier > std::log(kNoisier) &&
        noisier * std::sqrt(2.0 * sensor.scores.count) > (has(kFails) ? kInLine : kAccused);
    if (std::max(sensor.high_faults, sensor.faults - sensor.high_faults) >=
        kAlways * sensor.readings)
      return Sensor::offset;
    if (has(kStandsOff) && is_offset(found, sensor)) return Sensor::offset;
    if (is_noisy) return Sensor::noisy;
    return has(kFails) ? Sensor::often_faulty : Sensor::sound;
  }

  const History& history_;
  const std::vector<SensorHistory>& sensors_;
  const FitOverSensors& fit_;
  std::optional<std::int64_t> largest_fault_;
  std::vector<std::uint8_t> charges_;
  std::vector<Case> cases_;
  /// Values that fill an area too wide for a fault, such as a frame's black corners.
  std::set<double> wide_values_;
};

}  // namespace

SensorMap judge_history(const History& history, const FitOverSensors& fit,
                        std::optional<std::int64_t> largest_fault) {
  // With fewer, an offset of one standard deviation is under kAccused of its standard errors.
  constexpr Index kEnoughFrames = 25;
  SensorMap map = Bench(history, fit, largest_fault).run();
  if (map.frames < kEnoughFrames)
    map.warnings.push_back(fmt::format("{} frames show only sensors that are far off", map.frames));
  if (const auto silent = std::ranges::count(history.sensors, 0, &SensorHistory::readings);
      silent > 0)
    map.warnings.push_back(fmt::format("{} sensors have no reading, and count as sound", silent));
  return map;
}

}  // namespace tilefit::detail
