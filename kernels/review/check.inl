// The check: each reading beside its patch, in double, and every output that is wanted. Values are
// those of the saved model to the bit, so nothing here may fuse a multiply and an add.

/// NaN stays NaN.
TILEFIT_STEP double within_limits(const Sheet& sheet, double value) {
  return scalar::min(sheet.valid[1], scalar::max(sheet.valid[0], value));
}

TILEFIT_STEP void note_change(Strip& strip, double change) {
  strip.change += change;
  strip.largest_change = scalar::max(::fabs(change), strip.largest_change);
}

/// One thread's pass over a strip.
template <class Real>
class Sweep {
 public:
  using V = Pack<double>;
  static constexpr int kWidth = kLanes<double>;

  TILEFIT_STEP Sweep(const Work<Real>& w, const Trial& trial, Strip& strip)
      : w_(w),
        sheet_(w.sheet),
        trial_(trial),
        strip_(strip),
        limit_(trial.coefficients == nullptr ? -1 : trial.threshold),
        bound_(0) {
    strip.unjudged = 0;
    strip.change = strip.largest_change = 0;
  }

  /// Any one reading.
  TILEFIT_STEP void take(Spot i, int out, double fitted) {
    const double reading = readings_of<Real>(sheet_)[i];
    if (!is_finite(reading) || is_nodata(sheet_, reading)) {
      return write(out, kMissing, fitted,
                   sheet_.fill_gaps && !is_nan(fitted) ? within_limits(sheet_, fitted) : reading,
                   kNan);
    }
    const Standing standing = w_.miss != nullptr ? w_.standing[i] : Standing::trusted;
    const double residual = reading - fitted;
    const double distance = ::fabs(residual);
    const double sigma = sigma_of(sheet_, i);
    const double delta = trial_.delta * sigma;
    const bool is_struck = is_masked(sheet_, i);
    bool is_named = is_struck || kind_of(standing) == Standing::invalid;
    count.invalid += is_named && !is_struck ? 1 : 0;
    for (int k = 0; k < 2 * trial_.stuck_ranges; k += 2)
      is_named = is_named || (reading >= trial_.stuck[k] && reading <= trial_.stuck[k + 1]);
    const bool is_kept = distance <= limit_ * sigma && !is_named;
    ++count.present;
    count.stuck += is_named ? 1 : 0;
    if (w_.miss != nullptr) w_.miss[i] = static_cast<Real>(residual * sheet_.level.scale);
    if (is_stuck(standing)) {
      const std::uint64_t key = key_of(stuck_value(*w_.tally, reading));
      count.stuck_ends[0] = scalar::max(count.stuck_ends[0], ~key);
      count.stuck_ends[1] = scalar::max(count.stuck_ends[1], key);
      count.stuck_kept += is_kept ? 1 : 0;
    }
    if (is_kept) {
      ++count.kept;
      count.bound = scalar::max(count.bound, key_of(distance));
      if (is_convicted(standing) && !is_stuck(standing) &&
          distance > 1.1 * trial_.least_delta * sigma)
        count.nearest_fault = scalar::max(count.nearest_fault, ~key_of(distance));
      return write(out, kKept, fitted, reading, delta);
    }
    // A stuck reading that happens to lie on the patch must not look kept.
    const double shown = distance <= delta && !is_struck ? kNan : fitted;
    if (sheet_.by_paper ? limit_ < 0 && !is_struck
                        : !is_convicted(standing) || is_only_noisy(i, standing, reading, delta)) {
      ++strip_.unjudged;
      count.spared += standing == Standing::spared ? 1 : 0;
      count.lost += standing == Standing::trusted && distance <= kNearlyKept * limit_ ? 1 : 0;
      return write(out, kUnjudged, shown, reading, delta);
    }
    ++count.faulty;
    double value = sheet_.by_paper ? by_paper(i, out, standing, reading, fitted, delta)
                                   : within_limits(sheet_, w_.clean[i] / sheet_.level.scale);
    if (!sheet_.by_paper && ::fabs(shown - value) <= reach_of_patch(i))
      value = within_limits(sheet_, shown);
    if (!is_nan(value)) {
      note_change(strip_, value - reading);
    } else {
      count.unrepaired += sheet_.cleaned.size > 0 ? 1 : 0;
      value = sheet_.has_placeholder ? sheet_.placeholder : reading;
    }
    write(out, kFaulty, shown, value, delta);
  }

  /// Whole packs of a row, up to a cell of readings; fitted(k) gives those from its reading k on.
  /// All are written as kept, and then the others are taken.
  template <class Fitted>
  TILEFIT_STEP void take_packs(Spot i, int out, int readings, Fitted fitted) {
    const Real* given = readings_of<Real>(sheet_) + i;
    const Real* clean = w_.miss != nullptr ? w_.clean + i : nullptr;
    Real* miss = w_.miss != nullptr ? w_.miss + i : nullptr;
    const V scale(sheet_.level.scale);
    const V limit(limit_);
    const bool has_exceptions = sheet_.nodata.size + trial_.stuck_ranges > 0 || has_limits(sheet_);
    double values[kCell];
    Bits plain = 0;
    std::uint8_t* flags = &sheet_.flags[out];
    V bound = bound_;
    for (int k = 0; k < readings; k += kWidth) {
      const V value = fitted(k);
      const V reading = widen(given + k);
      auto is_plain = abs(reading - value) <= limit;
      if (has_exceptions) is_plain = is_plain & is_ordinary(reading);
      if (clean != nullptr) {
        is_plain = is_plain & (widen(clean + k) == reading * scale);
        store(miss + k, (reading - value) * scale);
      }
      store(values + k, value);
      bound = max(bound, keep_if(is_plain, abs(reading - value)));
      plain |= bits_of(is_plain) << k;
      ::memset(flags + k, kKept, kWidth);
    }
    if (has_known(i, readings)) {
      plain = 0;
      bound = bound_;
    }
    const Bits others = ~plain & (readings < kCell ? bit(readings) - 1 : ~Bits{0});
    bound_ = bound;
    plain_ += readings - count_bits(others);
    put_packs(sheet_.fitted, out, readings, [&](int k) { return load(values + k); });
    put_packs(sheet_.cleaned, out, readings, [&](int k) { return widen(given + k); });
    put_packs(sheet_.deltas, out, readings, [&](int) { return V(trial_.delta); });
    each_bit(others, [&](int k) {
      if (miss != nullptr) miss[k] = kNan;
      take(i + k, out + k, values[k]);
    });
  }

  TILEFIT_STEP void add_to(Trial::Count& all) {
    raise(all.bound, scalar::max(count.bound, key_of(greatest(bound_))));
    raise(all.nearest_fault, count.nearest_fault);
    for (int end = 0; end < 2; ++end) raise(all.stuck_ends[end], count.stuck_ends[end]);
    add(all.present, count.present + plain_);
    add(all.kept, count.kept + plain_);
    add(all.faulty, count.faulty);
    add(all.stuck, count.stuck);
    add(all.invalid, count.invalid);
    add(all.spared, count.spared);
    add(all.stuck_kept, count.stuck_kept);
    add(all.lost, count.lost);
    add(all.alike, count.alike);
    add(all.unrepaired, count.unrepaired);
  }

  Trial::Count count = {};

 private:
  TILEFIT_STEP void write(int out, FlagValue flag, double fitted, double cleaned, double delta) {
    sheet_.flags[out] = flag;
    put(sheet_, sheet_.fitted, out, fitted);
    put(sheet_, sheet_.cleaned, out, cleaned);
    put(sheet_, sheet_.deltas, out, delta);
  }

  template <class Value>
  TILEFIT_STEP void put_packs(const Array<char>& output, int out, int readings, Value value) {
    if (output.size == 0) return;
    const auto fill = [&](auto* to) {
      for (int k = 0; k < readings; k += kWidth) store(to + out + k, value(k));
    };
    sheet_.in_double ? fill(reinterpret_cast<double*>(output.data))
                     : fill(reinterpret_cast<float*>(output.data));
  }

  /// Whether any of a run of readings is masked, or has a sigma.
  [[nodiscard]] TILEFIT_STEP bool has_known(Spot i, int readings) const {
    std::uint8_t any = sheet_.sigma.size > 0 ? 1 : 0;
    for (int k = 0; sheet_.mask.size > 0 && k < readings; ++k) any |= sheet_.mask[i + k];
    return any != 0;
  }

  /// Whether a convicted reading is within its own noise of its repair, which the review did not
  /// know.
  [[nodiscard]] TILEFIT_STEP bool is_only_noisy(Spot i, Standing standing, double reading,
                                                double delta) const {
    return sheet_.sigma.size > 0 && kind_of(standing) <= Standing::island &&
           ::fabs(w_.clean[i] / sheet_.level.scale - reading) <= delta;
  }

  /// A patch that is held to a bound on the noise, or that weighs its readings, is the better
  /// witness, if the others agree with it this closely.
  [[nodiscard]] TILEFIT_STEP double reach_of_patch(Spot i) const {
    if (sheet_.sigma.size == 0) return sheet_.level.is_given ? trial_.delta : -1;
    return w_.cells[cell_of(sheet_.lattice, i)].noise / sheet_.level.scale;
  }

  /// Whether readings are valid, are far from any marker, and are not named as stuck.
  TILEFIT_STEP auto is_ordinary(V reading) const {
    auto is_so = (reading >= V(sheet_.valid[0])) & (reading <= V(sheet_.valid[1]));
    for (int k = 0; k < sheet_.nodata.size; ++k)
      is_so = is_so & (abs(reading - V(sheet_.nodata[k])) > V(reach_of_marker(sheet_.nodata[k])));
    for (int k = 0; k < 2 * trial_.stuck_ranges; k += 2)
      is_so = is_so & ((reading < V(trial_.stuck[k])) | (reading > V(trial_.stuck[k + 1])));
    return is_so;
  }

  /// A fault takes the patch's value. But the paper's rule also flags the far side of a step, whose
  /// faults lie together and are alike. A review, if there is one, knows better there.
  TILEFIT_STEP double by_paper(Spot i, int out, Standing standing, double reading, double fitted,
                               double delta) {
    constexpr double kAlike = 4;  // in deltas
    const Lattice& lattice = sheet_.lattice;
    const int row = sheet_.out_stride[scalar::max(lattice.rank - 2, 0)];
    const int apart = out - last_out_;
    const bool is_beside =
        lattice.scattered || apart == 1 || (apart > row - kRow && apart <= row + 1);
    count.alike += is_beside && ::fabs(reading - fitted - last_) <= kAlike * delta ? 1 : 0;
    last_ = reading - fitted;
    last_out_ = out;
    if (w_.miss == nullptr) return fitted;
    const double scale = sheet_.level.scale;
    const double repair = w_.clean[i] / scale;
    const bool is_apart = ::fabs(repair - fitted) * scale > w_.cells[cell_of(lattice, i)].tolerance;
    if (standing == Standing::trusted) return is_apart ? reading : fitted;
    return is_convicted(standing) && is_apart ? repair : fitted;
  }

  const Work<Real>& w_;
  const Sheet& sheet_;
  const Trial& trial_;
  Strip& strip_;
  double limit_;
  V bound_;
  int plain_ = 0;
  double last_ = kNan;
  int last_out_ = 0;
};

/// A fitted patch's values; coordinates(axis) is a pack of those on one of the sheet's axes.
template <class Coordinates>
TILEFIT_STEP Pack<double> values_at(const Sheet& sheet, const Trial& trial,
                                    Coordinates coordinates) {
  const SheetBasis& basis = sheet.bases[trial.basis];
  Pack<double> table[kAxes][kMaxFunctions];
  for (int a = 0; a < basis.view.dims; ++a)
    functions_at(trial.span, a, coordinates(basis.axis[a]), basis.view.functions, table[a]);
  return evaluate<Pack<double>>(basis.view, trial.coefficients,
                                [&](int a, int f) { return table[a][f]; });
}

/// The same at one reading.
TILEFIT_STEP double value_at(const Sheet& sheet, const Trial& trial, Spot i, int out) {
  if (sheet.evaluated.size > 0) return sheet.evaluated[out];
  return lane_of(values_at(sheet, trial,
                           [&](int axis) { return Pack<double>(coordinate_of(sheet, i, axis)); }),
                 0);
}

/// For any strip: a reading in each lane.
template <class Real>
TILEFIT_PASS void sweep_readings(const Sheet& sheet, const Strip& strip, Sweep<Real>& sweep) {
  using V = Pack<double>;
  constexpr int kWidth = kLanes<double>;
  const Trial& trial = sheet.trials[strip.trial];
  const bool evaluates = trial.coefficients != nullptr && sheet.evaluated.size == 0;
  V fitted(kNan);
  each_reading(sheet, strip, [&](Spot i, int out, int k) {
    if (evaluates && k % kWidth == 0)
      fitted =
          values_at(sheet, trial, [&](int axis) { return coordinates_in(sheet, strip, k, axis); });
    sweep.take(i, out,
               evaluates || trial.coefficients == nullptr ? lane_of(fitted, k % kWidth)
                                                          : sheet.evaluated[out]);
  });
}

/// For a box whose rows run along the basis's last axis. kF is its functions, or 0 for any number.
template <int kF, class Real>
TILEFIT_PASS void sweep_rows(const Sheet& sheet, const Strip& strip, Sweep<Real>& given) {
  using V = Pack<double>;
  constexpr int kWidth = kLanes<double>;
  constexpr int kRoom = kF > 0 ? kF : kMaxFunctions;
  const Trial& trial = sheet.trials[strip.trial];
  const SheetBasis& basis = sheet.bases[trial.basis];
  const BasisView& view = basis.view;
  const int functions = kF > 0 ? kF : view.rows.functions;
  const int last = sheet.lattice.rank - 1;
  const int columns = strip.extent.size[last];
  const int rows = strip.extent.readings() / columns;
  const double* c = trial.coefficients;
  const V centre(trial.span.centre[view.dims - 1]);
  const V per_half(1 / trial.span.half[view.dims - 1]);
  const double* ticks = sheet.coordinates.size == 0
                            ? nullptr
                            : &sheet.coordinates[sheet.lattice.ticks[last] + strip.extent.lo[last]];
  double start[kWidth];
  for (int lane = 0; lane < kWidth; ++lane)
    start[lane] = sheet.lattice.first[last] + strip.extent.lo[last] + lane;

  int at[kAxes] = {};
  for (int first = 0; first < rows; first += kWidth) {
    // The coefficients along a row are found for a row in each lane.
    Spot spots[kWidth];
    int outs[kWidth];
    double coordinates[kAxes][kWidth];
    for (int lane = 0; lane < kWidth; ++lane) {
      spots[lane] = strip.spot;
      outs[lane] = strip.out;
      for (int a = 0; a < last; ++a) {
        spots[lane] += at[a] * sheet.lattice.stride[a];
        outs[lane] += at[a] * sheet.out_stride[a];
        coordinates[a][lane] = tick_of(sheet, a, strip.extent.lo[a] + at[a]);
      }
      for (int a = last - 1; a >= 0 && ++at[a] == strip.extent.size[a]; --a) at[a] = 0;
    }
    V table[kAxes - 1][kMaxFunctions];
    for (int a = 0; a + 1 < view.dims; ++a)
      functions_at(trial.span, a, load(coordinates[basis.axis[a]]), view.functions, table[a]);
    double of_rows[kRoom][kWidth];
    for (int f = 0; f < functions; ++f) {
      store(of_rows[f], row_coefficient<V>(view, c, f, [&](int o) {
              return product<V>(view.rows.outer + o * kAxes, view.dims - 1,
                                [&](int a, int g) { return table[a][g]; });
            }));
    }
    for (int lane = 0; lane < scalar::min(kWidth, rows - first); ++lane) {
      V row[kRoom];
      for (int f = 0; f < functions; ++f) row[f] = V(of_rows[f][lane]);
      for (int from = 0; from < columns; from += kCell) {
        const V index = load(start) + V(from);
        const auto fitted = [&](int k) {
          const V t =
              ((ticks != nullptr ? load(ticks + from + k) : index + V(k)) - centre) * per_half;
          V along[kRoom];
          axis_functions<V>(
              false, functions, [&](int) { return t; }, [&](int f) -> V& { return along[f]; });
          return along_row<V>(
              functions, [&](int f) { return row[f]; }, [&](int f) { return along[f]; });
        };
        const int count = scalar::min(kCell, columns - from);
        const int whole = count / kWidth * kWidth;
        given.take_packs(spots[lane] + from, outs[lane] + from, whole, fitted);
        for (int k = whole; k < count; ++k)
          given.take(spots[lane] + from + k, outs[lane] + from + k,
                     lane_of(fitted(whole), k - whole));
      }
    }
  }
}

template <class Real>
TILEFIT_PASS void sweep_strip(const Work<Real>& w, Strip& strip) {
  const Sheet& sheet = w.sheet;
  Trial& trial = sheet.trials[strip.trial];
  const SheetBasis& basis = sheet.bases[trial.basis];
  Sweep<Real> sweep(w, trial, strip);
  const bool has_rows =
      strip.spot >= 0 && trial.coefficients != nullptr && sheet.evaluated.size == 0 &&
      (basis.view.terms == 1 || basis.axis[basis.view.dims - 1] == sheet.lattice.rank - 1);
  if (!has_rows) {
    sweep_readings(sheet, strip, sweep);
  } else if (basis.view.rows.functions == 4) {
    sweep_rows<4>(sheet, strip, sweep);
  } else {
    sweep_rows<0>(sheet, strip, sweep);
  }
  sweep.add_to(trial.count);
}

/// After a sweep: makes a new patch keep the promise, and says whether it must be swept again.
template <class Real>
TILEFIT_STEP bool settle(const Work<Real>& w, Trial& trial, int round) {
  const Sheet& sheet = w.sheet;
  const Trial::Count& count = trial.count;
  if (is_nan(trial.least_delta) || trial.coefficients == nullptr) return false;
  const bool has_quota = count.kept > count.stuck_kept &&
                         count.kept >= quota(sheet.inliers, count.present - count.stuck);
  // A patch names its stuck values only if it must: a live reading may have the same value.
  const bool names = round == 0 && count.stuck_ends[1] != 0 &&
                     (count.stuck_kept > 0 || !has_quota || count.nearest_fault != 0);
  const bool lowers = round == 0 && count.nearest_fault != 0;
  if (names) {
    const double ends[2] = {value_of(~count.stuck_ends[0]), value_of(count.stuck_ends[1])};
    trial.stuck_ranges = ends[0] == ends[1] ? 1 : 2;
    for (int k = 0; k < 4; ++k)
      trial.stuck[k] = ends[k / 2] + (k % 2 == 0 ? -1 : 1) * flicker_of(*w.tally, ends[k / 2]);
  }
  if (lowers) {
    trial.delta =
        scalar::max(shortened(0.999 * value_of(~count.nearest_fault), false), trial.least_delta);
    trial.threshold =
        scalar::threshold({}, trial.delta, trial.coefficients, sheet.bases[trial.basis].view.terms);
  }
  if (names || lowers) return true;
  if (has_quota) return false;
  trial.coefficients = nullptr;
  trial.stuck_ranges = 0;
  return true;
}

template <class Real>
TILEFIT_PASS void check_patches(const Work<Real>& w) {
  const Sheet& sheet = w.sheet;
  const auto strips = static_cast<int>(sheet.strips.size);
  each(static_cast<int>(sheet.repairs.size), [&](int k) {
    w.clean[sheet.repairs[k].spot] = static_cast<Real>(sheet.repairs[k].value * sheet.level.scale);
  });
  each(static_cast<int>(sheet.standings.size / kCell), [&](int part) {
    for (int k = 0; k < kCell; k += kLanes<Real>)
      store(w.miss + part * kCell + k, Pack<Real>(kNan));
  });
  // New deltas and stuck values may leave a patch short of its share, and then it is not fitted.
  for (int round = 0; round < 3; ++round) {
    each(strips, [&](int s) {
      if (sheet.trials[sheet.strips[s].trial].is_open) sweep_strip(w, sheet.strips[s]);
    });
    each(static_cast<int>(sheet.trials.size), [&](int t) {
      Trial& trial = sheet.trials[t];
      trial.is_open = trial.is_open && settle(w, trial, round);
      if (trial.is_open) trial.count = {};
    });
  }
}
