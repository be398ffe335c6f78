// From the host's orders to the check's trials and strips, and from the strips back to the trials.

TILEFIT_STEP void open_trial(const Sheet& sheet, const Order& order, Trial& trial) {
  trial = {};
  if (order.particulars >= 0) {
    static_cast<Particulars&>(trial) = sheet.particulars[order.particulars];
    if (order.coefficients >= 0) trial.coefficients = &sheet.coefficients[order.coefficients];
  } else {
    const Choice& choice = sheet.choices[~order.particulars];
    trial.delta = choice.delta;
    trial.least_delta = choice.least_delta;
    if (choice.kind != Choice::kTooFew)
      trial.coefficients = &sheet.chosen[Index{~order.particulars} * sheet.bases[0].view.terms];
  }
  const SheetBasis& basis = sheet.bases[trial.basis];
  for (int a = 0; !trial.has_span && a < basis.view.dims; ++a) {
    const int axis = basis.axis[a];
    const double first = tick_of(sheet, axis, order.extent.lo[axis]);
    trial.span.cover(a, first, first + order.extent.size[axis] - 1);
  }
  if (trial.coefficients != nullptr)
    trial.threshold = scalar::threshold({}, trial.delta, trial.coefficients, basis.view.terms);
  trial.first_strip = Cutting(order.extent).strips;  // until they are summed
  trial.is_open = true;
}

TILEFIT_PASS void open_trials(const Sheet& sheet) {
  const auto trials = static_cast<int>(sheet.trials.size);
  each(trials, [&](int t) { open_trial(sheet, sheet.orders[t], sheet.trials[t]); });
  once([&] {
    for (int t = 0, first = 0; t < trials; ++t) {
      const int strips = sheet.trials[t].first_strip;
      sheet.trials[t].first_strip = first;
      first += strips;
    }
  });
  each(trials, [&](int t) {
    const Order& order = sheet.orders[t];
    const Cutting cutting(order.extent);
    const int a = cutting.axis;
    for (int k = 0, done = 0; k < cutting.strips; ++k, done += cutting.thickness) {
      Strip& strip = sheet.strips[sheet.trials[t].first_strip + k];
      strip = {order.extent, t, order.spot, order.out};
      strip.extent.lo[a] += done;
      strip.extent.size[a] = scalar::min(cutting.thickness, order.extent.size[a] - done);
      if (order.spot < 0) continue;
      strip.spot += done * sheet.lattice.stride[a];
      strip.out += done * sheet.out_stride[a];
    }
  });
}

TILEFIT_PASS void close_trials(const Sheet& sheet) {
  each(static_cast<int>(sheet.trials.size), [&](int t) {
    Trial& trial = sheet.trials[t];
    for (int s = trial.first_strip; s < sheet.strips.size && sheet.strips[s].trial == t; ++s) {
      trial.change += sheet.strips[s].change;
      trial.largest_change = scalar::max(sheet.strips[s].largest_change, trial.largest_change);
    }
  });
}
