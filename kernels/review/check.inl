// The check: each reading beside its patch, in double, and every output that is wanted. Values are
// those of the saved model to the bit, so nothing here may fuse a multiply and an add.

/// One thread's pass over a strip.
template <class Real>
class Sweep {
 public:
  using V = Pack<double>;
  static constexpr int kWidth = kLanes<double>;

  TILEFIT_STEP Sweep(const Work<Real>& w, const Trial& trial)
      : w_(w),
        sheet_(w.sheet),
        trial_(trial),
        limit_(trial.coefficients < 0 ? -1 : trial.threshold),
        bound_(0) {}

  /// Any one reading.
  TILEFIT_STEP void take(Spot i, int out, double fitted) {
    const double reading = readings_of<Real>(sheet_)[i];
    if (!is_finite(reading) || is_nodata(sheet_, reading)) {
      return write(out, kMissing, fitted, sheet_.fill_gaps && !is_nan(fitted) ? fitted : reading,
                   kNan);
    }
    const Standing standing = w_.miss != nullptr ? w_.standing[i] : Standing::trusted;
    const double residual = reading - fitted;
    const double distance = ::fabs(residual);
    bool is_named = false;
    for (int k = 0; k < 2 * trial_.stuck_ranges; k += 2)
      is_named = is_named || (reading >= trial_.stuck[k] && reading <= trial_.stuck[k + 1]);
    const bool is_kept = distance <= limit_ && !is_named;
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
      if (is_convicted(standing) && !is_stuck(standing) && distance > 1.1 * trial_.least_delta)
        count.nearest_fault = scalar::max(count.nearest_fault, ~key_of(distance));
      return write(out, kKept, fitted, reading, trial_.delta);
    }
    // A stuck reading that happens to lie on the patch must not look kept.
    const double shown = distance <= trial_.delta ? kNan : fitted;
    if (sheet_.by_paper ? limit_ < 0 : !is_convicted(standing)) {
      ++unjudged;
      count.lost += standing == Standing::trusted && distance <= kNearlyKept * limit_ ? 1 : 0;
      return write(out, kUnjudged, shown, reading, trial_.delta);
    }
    ++count.faulty;
    double value = sheet_.by_paper ? by_paper(i, out, standing, reading, fitted)
                                   : w_.clean[i] / sheet_.level.scale;
    if (is_nan(value)) {
      count.unrepaired += sheet_.cleaned.size > 0 ? 1 : 0;
      value = sheet_.has_placeholder ? sheet_.placeholder : reading;
    }
    write(out, kFaulty, shown, value, trial_.delta);
  }

  /// A pack of consecutive readings. They are written as kept, and then the others are taken.
  TILEFIT_STEP void take_pack(Spot i, int out, V fitted) {
    const V reading = widen(readings_of<Real>(sheet_) + i);
    const V residual = reading - fitted;
    auto is_plain = abs(residual) <= V(limit_);
    for (int k = 0; k < sheet_.nodata.size; ++k)
      is_plain = is_plain & (abs(reading - V(sheet_.nodata[k])) > V(reach_of_marker(sheet_.nodata[k])));
    for (int k = 0; k < 2 * trial_.stuck_ranges; k += 2)
      is_plain = is_plain & ((reading < V(trial_.stuck[k])) | (reading > V(trial_.stuck[k + 1])));
    if (w_.miss != nullptr) {
      is_plain = is_plain & (widen(w_.clean + i) == reading * V(sheet_.level.scale));
      store(w_.miss + i, residual * V(sheet_.level.scale));
    }
    bound_ = max(bound_, keep_if(is_plain, abs(residual)));
    put_pack(sheet_.fitted, out, fitted);
    put_pack(sheet_.cleaned, out, reading);
    put_pack(sheet_.deltas, out, V(trial_.delta));
    ::memset(&sheet_.flags[out], kKept, kWidth);
    const Bits others = bits_of(!is_plain);
    plain_ += kWidth - count_bits(others);
    each_bit(others, [&](int lane) {
      if (w_.miss != nullptr) w_.miss[i + lane] = kNan;
      take(i + lane, out + lane, lane_of(fitted, lane));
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
    add(all.stuck_kept, count.stuck_kept);
    add(all.lost, count.lost);
    add(all.alike, count.alike);
    add(all.unrepaired, count.unrepaired);
  }

  Trial::Count count = {};
  int unjudged = 0;

 private:
  TILEFIT_STEP void write(int out, FlagValue flag, double fitted, double cleaned, double delta) {
    sheet_.flags[out] = flag;
    put(sheet_, sheet_.fitted, out, fitted);
    put(sheet_, sheet_.cleaned, out, cleaned);
    put(sheet_, sheet_.deltas, out, delta);
  }

  TILEFIT_STEP void put_pack(const Array<char>& output, int out, V value) {
    if (output.size == 0) return;
    sheet_.in_double ? store(reinterpret_cast<double*>(output.data) + out, value)
                     : store(reinterpret_cast<float*>(output.data) + out, value);
  }

  /// A fault takes the patch's value. But the paper's rule also flags the far side of a step, whose
  /// faults lie together and are alike. A review, if there is one, knows better there.
  TILEFIT_STEP double by_paper(Spot i, int out, Standing standing, double reading, double fitted) {
    constexpr double kAlike = 4;  // in deltas
    const Lattice& lattice = sheet_.lattice;
    const int row = sheet_.out_stride[scalar::max(lattice.rank - 2, 0)];
    const int apart = out - last_out_;
    const bool is_beside = lattice.scattered || apart == 1 || (apart > row - kRow && apart <= row + 1);
    count.alike += is_beside && ::fabs(reading - fitted - last_) <= kAlike * trial_.delta ? 1 : 0;
    last_ = reading - fitted;
    last_out_ = out;
    if (w_.miss == nullptr) return fitted;
    const double scale = sheet_.level.scale;
    const double repair = w_.clean[i] / scale;
    const bool is_apart = ::fabs(repair - fitted) * scale > w_.cells[cell_of(lattice, i)].tolerance;
    if (standing == Standing::trusted) return is_apart ? reading : fitted;
    return standing == Standing::convicted && is_apart ? repair : fitted;
  }

  const Work<Real>& w_;
  const Sheet& sheet_;
  const Trial& trial_;
  double limit_;
  V bound_;
  int plain_ = 0;
  double last_ = kNan;
  int last_out_ = 0;
};

/// The functions of the basis's axis a at a pack of coordinates.
TILEFIT_STEP void functions_at(const Trial& trial, int a, Pack<double> coordinates, int count,
                               Pack<double>* table) {
  using V = Pack<double>;
  const V t = (coordinates - V(trial.span.centre[a])) * V(1 / trial.span.half[a]);
  axis_functions<V>(
      false, count, [&](int) { return t; }, [&](int f) -> V& { return table[f]; });
}

/// A fitted patch's value at one reading.
TILEFIT_STEP double value_at(const Sheet& sheet, const Trial& trial, Spot i, int out) {
  if (sheet.evaluated.size > 0) return sheet.evaluated[out];
  const SheetBasis& basis = sheet.bases[trial.basis];
  Pack<double> table[kAxes][kMaxFunctions];
  for (int a = 0; a < basis.view.dims; ++a) {
    functions_at(trial, a, Pack<double>(coordinate_of(sheet, i, basis.axis[a])), basis.view.functions,
                 table[a]);
  }
  return lane_of(evaluate<Pack<double>>(basis.view, &sheet.coefficients[trial.coefficients],
                                        [&](int a, int f) { return table[a][f]; }), 0);
}

/// For any strip: a reading in each lane.
template <class Real>
TILEFIT_PASS void sweep_readings(const Sheet& sheet, const Strip& strip, Sweep<Real>& sweep) {
  using V = Pack<double>;
  constexpr int kWidth = kLanes<double>;
  const Trial& trial = sheet.trials[strip.trial];
  const SheetBasis& basis = sheet.bases[trial.basis];
  const bool evaluates = trial.coefficients >= 0 && sheet.evaluated.size == 0;
  Spot spots[kWidth];
  int outs[kWidth];
  double coordinates[kAxes][kWidth] = {};
  each_reading(sheet, strip, [&](Spot i, int out, int k) {
    if (!evaluates) return sweep.take(i, out, trial.coefficients < 0 ? kNan : sheet.evaluated[out]);
    const int lane = k % kWidth;
    spots[lane] = i;
    outs[lane] = out;
    for (int a = 0; a < basis.view.dims; ++a) {
      coordinates[a][lane] = strip.spot < 0 ? coordinate_of(sheet, i, basis.axis[a])
                                            : tick_of(sheet, basis.axis[a], strip.extent.index(k, basis.axis[a]));
    }
    if (lane + 1 < kWidth && k + 1 < strip.extent.readings()) return;
    V table[kAxes][kMaxFunctions];
    for (int a = 0; a < basis.view.dims; ++a)
      functions_at(trial, a, load(coordinates[a]), basis.view.functions, table[a]);
    const V fitted = evaluate<V>(basis.view, &sheet.coefficients[trial.coefficients],
                                 [&](int a, int f) { return table[a][f]; });
    for (int l = 0; l <= lane; ++l) sweep.take(spots[l], outs[l], lane_of(fitted, l));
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
  const double* c = &sheet.coefficients[trial.coefficients];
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
      functions_at(trial, a, load(coordinates[basis.axis[a]]), view.functions, table[a]);
    double of_rows[kRoom][kWidth];
    for (int f = 0; f < functions; ++f) {
      store(of_rows[f], row_coefficient<V>(view, c, f, [&](int o) {
              return product<V>(view.rows.outer + o * kAxes, view.dims - 1,
                                [&](int a, int g) { return table[a][g]; });
            }));
    }
    for (int lane = 0; lane < scalar::min(kWidth, rows - first); ++lane) {
      for (int k = 0; k < columns; k += kWidth) {
        const V t = ((ticks != nullptr ? load(ticks + k) : load(start) + V(k)) - centre) * per_half;
        V along[kRoom];
        axis_functions<V>(
            false, functions, [&](int) { return t; }, [&](int f) -> V& { return along[f]; });
        const V fitted = along_row<V>(
            functions, [&](int f) { return V(of_rows[f][lane]); }, [&](int f) { return along[f]; });
        if (k + kWidth <= columns) {
          given.take_pack(spots[lane] + k, outs[lane] + k, fitted);
          continue;
        }
        for (int l = 0; k + l < columns; ++l)
          given.take(spots[lane] + k + l, outs[lane] + k + l, lane_of(fitted, l));
      }
    }
  }
}

template <class Real>
TILEFIT_PASS void sweep_strip(const Work<Real>& w, Strip& strip) {
  const Sheet& sheet = w.sheet;
  Trial& trial = sheet.trials[strip.trial];
  const SheetBasis& basis = sheet.bases[trial.basis];
  Sweep<Real> sweep(w, trial);
  const bool has_rows =
      strip.spot >= 0 && trial.coefficients >= 0 && sheet.evaluated.size == 0 &&
      (basis.view.terms == 1 || basis.axis[basis.view.dims - 1] == sheet.lattice.rank - 1);
  if (!has_rows) {
    sweep_readings(sheet, strip, sweep);
  } else if (basis.view.rows.functions == 4) {
    sweep_rows<4>(sheet, strip, sweep);
  } else {
    sweep_rows<0>(sheet, strip, sweep);
  }
  sweep.add_to(trial.count);
  strip.unjudged = sweep.unjudged;
}

/// After a sweep: makes a new patch keep the promise, and says whether it must be swept again.
template <class Real>
TILEFIT_STEP bool settle(const Work<Real>& w, Trial& trial, int round) {
  const Sheet& sheet = w.sheet;
  const Trial::Count& count = trial.count;
  if (is_nan(trial.least_delta) || trial.coefficients < 0) return false;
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
    trial.delta = scalar::max(shortened(0.999 * value_of(~count.nearest_fault), false),
                              trial.least_delta);
    trial.threshold = scalar::threshold({}, trial.delta, &sheet.coefficients[trial.coefficients],
                                        sheet.bases[trial.basis].view.terms);
  }
  if (names || lowers) return true;
  if (has_quota) return false;
  trial.coefficients = -1;
  trial.stuck_ranges = 0;
  return true;
}

/// A patch whose residuals are only noise sees smaller faults than the links do, and sees them
/// where links find no field. It convicts a reading that stands out from its witnesses' residuals.
template <class Real>
TILEFIT_STEP bool stands_out(const Work<Real>& w, const Trial& trial, Spot i) {
  const Lattice& lattice = w.lattice;
  const Level& level = w.tally->level;
  const Real size = scalar::abs(w.miss[i]);
  const auto delta = static_cast<Real>(trial.delta * level.scale);
  if (is_stuck(w.standing[i]) || !(size > Real{kClearMiss} * delta)) return false;
  const bool has_field = w.standing[i] != Standing::suspect && !level.is_crowded;
  int present = 0;
  int heard = 0;
  int level_with = 0;
  int beside = 0;
  Real squares = 0;
  Real largest = 0;
  Real lean = 0;
  for (int slot = 0; slot < lattice.witnesses; ++slot) {
    const Spot j = neighbour(w.sheet, i, slot);
    const Real miss = w.miss[i] > 0 ? w.miss[j] : -w.miss[j];
    if (is_nan(miss) || w.standing[j] >= Standing::stuck) continue;
    ++present;
    const bool is_kept = scalar::abs(miss) <= delta;
    level_with += !is_kept && scalar::abs(miss - size) <= 2 * delta ? 1 : 0;
    if (!is_kept && !has_field) continue;
    ++heard;
    squares += miss * miss;
    largest = scalar::max(largest, miss * miss);
    if (slot >= lattice.sides) continue;
    // A smooth link ties it to the field, whatever the patch says.
    if (has_field && 2 * miss > size) return false;
    ++beside;
    lean += miss;
  }
  if (heard < lattice.dims + 2 || 4 * level_with > present) return false;
  if (!has_field) return true;
  // One witness may be a small fault too. Around a faint peak, the nearest lean the reading's way.
  const Real scatter = scalar::sqrt((squares - largest) / static_cast<Real>(heard - 1));
  const Real needed = level.is_given || level.is_tight(trial.delta) ? kInLine : kAccused;
  const bool has_shoulders = lean > Real{kInLine} * scatter * scalar::sqrt(static_cast<Real>(beside)) &&
                             8 * lean > static_cast<Real>(beside) * size;
  return beside > 0 && size > needed * scatter && !has_shoulders;
}

template <class Real>
TILEFIT_PASS void check_patches(const Work<Real>& w) {
  const Sheet& sheet = w.sheet;
  const auto strips = static_cast<int>(sheet.strips.size);
  each(static_cast<int>(sheet.bases.size), [&](int b) { sheet.bases[b].bind(); });
  each(static_cast<int>(sheet.repairs.size), [&](int k) {
    w.clean[sheet.repairs[k].spot] = static_cast<Real>(sheet.repairs[k].value * sheet.level.scale);
  });
  each(static_cast<int>(sheet.standings.size / kCell), [&](int part) {
    for (int k = 0; k < kCell; k += kLanes<Real>) store(w.miss + part * kCell + k, Pack<Real>(kNan));
  });
  // New deltas and stuck values may leave a patch short of its share, and then it is not fitted.
  for (int round = 0; round < 3; ++round) {
    each(strips, [&](int s) {
      if (sheet.trials[sheet.strips[s].trial].is_open) sweep_strip(w, sheet.strips[s]);
    });
    each(static_cast<int>(sheet.trials.size), [&](int t) {
      Trial& trial = sheet.trials[t];
      if (trial.is_open && (trial.is_open = settle(w, trial, round))) trial.count = {};
    });
  }
  each(sheet.by_paper ? 0 : strips, [&](int s) {
    const Strip& strip = sheet.strips[s];
    Trial& trial = sheet.trials[strip.trial];
    if (strip.unjudged == 0 || trial.coefficients < 0) return;
    each_reading(sheet, strip, [&](Spot i, int out, int /*k*/) {
      if (sheet.flags[out] != kUnjudged || !stands_out(w, trial, i)) return;
      sheet.flags[out] = kFaulty;
      add(trial.count.faulty, 1);
      put(sheet, sheet.cleaned, out, value_at(sheet, trial, i, out));
    });
  });
}
