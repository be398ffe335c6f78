// The linear program "least level such that |residual| <= level", by dual exchange.
//
// The unknowns x are K coefficients and the level. A reference of K + 1 constraints g . x >= b
// holds with equality, and direction j moves x off constraint j alone. Each pivot brings in the
// most violated constraint. The first reference is the least-squares fit: K free slots, whose
// directions are orthonormal on the readings, and a floor under the level.
//
// It cannot cycle. Every slot's cost is kept positive, by a shift far below the accuracy asked for,
// so that each pivot raises the (shifted) objective; and a limit on pivots stands behind that.

template <class V>
struct Constraint {
  V violation;
  V blame;    // how far least squares left the reading; 0 for a constraint that is no reading
  V reading;  // its number
};

/// Writes the basis at a position to plan.row. plane(axis, p) gives the position.
template <class Team, class Plane>
TILEFIT_INLINE void basis_row(Team& t, Plane plane) {
  using V = typename Team::V;
  const BasisView& basis = t.batch.basis;
  V* table = t.at(t.plan.table);
  V* row = t.at(t.plan.row);
  const int pitch = basis.functions;
  for (const int a : t.share(basis.dims)) {
    axis_functions<V>(
        basis.trig, pitch, [&](int p) { return plane(a, p); },
        [&](int f) -> V& { return table[a * pitch + f]; });
  }
  t.sync();
  for (const int k : t.share(basis.terms)) {
    row[k] = product<V>(basis.term + k * kAxes, basis.dims,
                        [&](int a, int f) { return table[a * pitch + f]; });
  }
  t.sync();
}

/// Starts the reference from the factor of the last least-squares solve.
template <class Team>
TILEFIT_INLINE void open_reference(Team& t, typename Team::V count, typename Team::V floor) {
  using V = typename Team::V;
  const int terms = t.terms();
  const int pitch = terms + 1;
  V* directions = t.at(t.plan.directions);
  invert_factor(t);
  const V scale = sqrt(count);
  for (const int j : t.share(pitch)) {
    const bool level = j == terms;
    for (int k = 0; k < terms; ++k)
      directions[j * pitch + k] = level ? V(0) : directions[j * pitch + k] * scale;
    directions[j * pitch + terms] = V(level ? 1 : 0);
    t.at(t.plan.cost)[j] = V(level ? 1 : 0);  // no cost: a free slot
    t.at(t.plan.blame)[j] = V(0);
    t.at(t.plan.reading)[j] = V(0);
    t.at(t.plan.moved)[j] = level ? floor : V(0);
  }
  t.sync();
}

/// Turns the free directions, by a Householder reflection, so that only that of `slot` changes the
/// entering constraint. Moving along it is then the least move, in the least-squares sense.
template <class Team>
TILEFIT_INLINE void align_free_slots(Team& t, typename Team::M where, typename Team::V slot,
                                     typename Team::V slot_alpha, typename Team::V norm) {
  using V = typename Team::V;
  const int terms = t.terms();
  const int pitch = terms + 1;
  V* directions = t.at(t.plan.directions);
  V* alpha = t.at(t.plan.alpha);
  V* mirror = t.at(t.plan.step);
  const V* cost = t.at(t.plan.cost);
  const V target = select(slot_alpha < V(0), norm, -norm);
  const V weight = keep_if(where, V(1) / max(norm * (norm + abs(slot_alpha)), V(1e-30)));
  for (const int j : t.share(terms)) {
    const auto turned = where & (cost[j] <= V(0));
    const V after = keep_if(slot == V(j), target);
    mirror[j] = keep_if(turned, alpha[j] - after);
    alpha[j] = select(turned, after, alpha[j]);
  }
  t.sync();
  for (const int k : t.share(terms)) {
    const auto normal = t.entries(mirror);
    V sum = V(0);
    for (int j = 0; j < terms; ++j) sum = fused(normal[j], directions[j * pitch + k], sum);
    sum = sum * weight;
    for (int j = 0; j < terms; ++j)
      directions[j * pitch + k] = minus_product(sum, normal[j], directions[j * pitch + k]);
  }
  t.sync();
}

/// Brings the constraint in plan.row into the reference. Returns where no slot could leave for it.
template <class Team>
TILEFIT_STAGE typename Team::M pivot(Team& t, typename Team::M active,
                                     const Constraint<typename Team::V>& entering, int number) {
  using V = typename Team::V;
  const int pitch = t.terms() + 1;
  V* directions = t.at(t.plan.directions);
  V* alpha = t.at(t.plan.alpha);
  V* cost = t.at(t.plan.cost);
  V* unit_move = t.at(t.plan.unit_move);
  const V* row = t.at(t.plan.row);
  for (const int j : t.share(pitch)) {
    const auto normal = t.entries(row);
    V sum = V(0);
    for (int k = 0; k < pitch; ++k) sum = fused(normal[k], directions[j * pitch + k], sum);
    alpha[j] = sum;
  }
  t.sync();

  const V tiny = V(kInFloat<Team> ? 1e-3 : 1e-7);
  const auto costs = t.entries(cost);
  const auto alphas = t.entries(alpha);
  V free_slot = V(-1);  // the largest |alpha| among the free slots
  V free_alpha = V(0);
  V free_norm = V(0);
  for (int j = 0; j < pitch; ++j) {
    const V candidate = keep_if(costs[j] <= V(0), alphas[j]);
    const auto larger = abs(candidate) > abs(free_alpha);
    free_slot = select(larger, V(j), free_slot);
    free_alpha = select(larger, candidate, free_alpha);
    free_norm = fused(candidate, candidate, free_norm);
  }
  free_norm = sqrt(free_norm);
  const auto use_free = active & (free_norm > tiny);
  V slot = V(-1);  // the least cost / alpha among the bound ones
  V slot_cost = V(1);
  V slot_alpha = V(0);
  if (t.any(active & !use_free)) {
    for (int j = 0; j < pitch; ++j) {
      const auto cheaper = (!(costs[j] <= V(0))) & (alphas[j] > tiny) &
                           (costs[j] * slot_alpha < slot_cost * alphas[j]);
      slot = select(cheaper, V(j), slot);
      slot_cost = select(cheaper, costs[j], slot_cost);
      slot_alpha = select(cheaper, alphas[j], slot_alpha);
    }
  }
  t.sync();
  if (t.any(use_free)) align_free_slots(t, use_free, free_slot, free_alpha, free_norm);
  const auto stuck = active & !use_free & (slot < V(0));
  active = active & !stuck;
  slot = select(active, select(use_free, free_slot, slot), V(-1));
  slot_alpha = select(use_free, select(free_alpha < V(0), free_norm, -free_norm), slot_alpha);
  const V inverse = keep_if(active, V(1) / slot_alpha);
  const V price = keep_if(!use_free, slot_cost * inverse);

  V* moved = t.at(t.plan.moved);
  for (const int k : t.share(pitch)) {
    V along = V(0);
    if constexpr (std::is_arithmetic_v<V>) {
      if (active) along = directions[static_cast<int>(slot) * pitch + k];
    } else {
      for (int j = 0; j < pitch; ++j)
        along = select(slot == V(j), directions[j * pitch + k], along);
    }
    unit_move[k] = along * inverse;
    moved[k] = select(active, fused(entering.violation, unit_move[k], moved[k]), moved[k]);
  }
  t.sync();
  const double shift = kInFloat<Team> ? 1e-6 : 1e-12;
  for (const int j : t.share(pitch)) {
    const auto leaves = slot == V(j);
    V* direction = directions + j * pitch;
    const auto unit = t.entries(unit_move);
    const V own = alpha[j];
    for (int k = 0; k < pitch; ++k)
      direction[k] = select(leaves, unit[k], minus_product(own, unit[k], direction[k]));
    const V least = V(shift * 0.01 * (1 + (j * 7 + number * 3) % 11 / 11.0));
    const V entered = select(use_free, V(shift), max(price, least));
    const V stayed = select(active & (cost[j] > V(0)),
                            max(minus_product(price, alpha[j], cost[j]), least), cost[j]);
    cost[j] = select(leaves, entered, stayed);
    V* blame = t.at(t.plan.blame) + j;
    V* reading = t.at(t.plan.reading) + j;
    *blame = select(leaves, entering.blame, *blame);
    *reading = select(leaves, entering.reading, *reading);
  }
  t.sync();
  return stuck;
}

/// The reference proves that its readings cannot all be within delta. Gives up the one that least
/// squares fitted worst, and slackens its constraint, so that later pivots push it out.
template <class Team>
TILEFIT_STAGE typename Team::M give_up_reading(Team& t, typename Team::M where) {
  using V = typename Team::V;
  const int pitch = t.terms() + 1;
  V* blame = t.at(t.plan.blame);
  const V* directions = t.at(t.plan.directions);
  V worst = V(0);
  V slot = V(-1);
  V reading = V(0);
  for (int j = 0; j < pitch; ++j) {
    const auto worse = where & (directions[j * pitch + pitch - 1] > V(1e-5)) & (blame[j] > worst);
    worst = select(worse, blame[j], worst);
    slot = select(worse, V(j), slot);
    reading = select(worse, t.at(t.plan.reading)[j], reading);
  }
  t.sync();
  V* moved = t.at(t.plan.moved);
  for (const int k : t.share(pitch)) {
    for (int j = 0; j < pitch; ++j) {
      moved[k] =
          minus_product(keep_if(slot == V(j), worst + V(1)), directions[j * pitch + k], moved[k]);
    }
    blame[k] = keep_if(!(slot == V(k)), blame[k]);
  }
  const auto found = slot >= V(0);
  for (int lane = 0; t.leader() && lane < Team::kLanes; ++lane) {
    if (!lane_of(found, lane)) continue;
    const auto i = static_cast<Index>(lane_of(reading, lane));
    set_lane(t.at(t.plan.residual)[i], lane, kNan);
    set_lane(t.at(t.plan.subset)[i], lane, kNan);
  }
  t.sync();
  return found;
}

/// The most violated constraint of the readings, or the floor; its normal goes to plan.row. Sets
/// `size` to the largest residual.
template <class Team>
TILEFIT_INLINE Constraint<typename Team::V> price_readings(Team& t, typename Team::V floor,
                                                           typename Team::V& size) {
  using V = typename Team::V;
  const int terms = t.terms();
  const V* moved = t.at(t.plan.moved);
  V* row = t.at(t.plan.row);
  const V worst = t.worst(t.at(t.plan.residual), moved);
  const V reading = max(worst, V(0));
  t.write_row(reading);
  const V before = t.entry_of(t.at(t.plan.residual), reading);
  V error = before;
  const auto functions = t.entries(row);
  const auto moves = t.entries(moved);
  for (int k = 0; k < terms; ++k) error = minus_product(functions[k], moves[k], error);
  t.sync();
  size = keep_if(worst >= V(0), abs(error));
  const auto is_reading = size > floor;
  const V sign = keep_if(is_reading, select(error < V(0), V(-1), V(1)));
  for (const int k : t.share(terms + 1)) row[k] = k < terms ? sign * row[k] : V(1);
  t.sync();
  return {max(size, floor) - moved[terms], keep_if(is_reading, abs(before) + V(1e-3)), reading};
}

template <class Team>
TILEFIT_STAGE void price_range(Team& t, Constraint<typename Team::V>& worst);

template <class V>
struct Goal {
  V floor;   // the level is never pushed under this
  V enough;  // stop once no residual is larger
  V limit;   // a level above this means that a reading must go
  V drops;   // how many may
  int pivots;
  bool bounded;  // obey Params::low and Params::high
};

template <class Team>
struct Outcome {
  typename Team::M solved;
  typename Team::M dropped;
  typename Team::V level;  // the largest residual, where solved
};

/// Finds plan.moved, the change to plan.fit that levels the residuals in plan.residual.
template <class Team>
TILEFIT_STAGE Outcome<Team> exchange(Team& t, typename Team::M active, typename Team::V count,
                                     Goal<typename Team::V> goal) {
  using V = typename Team::V;
  const int terms = t.terms();
  const V* moved = t.at(t.plan.moved);
  open_reference(t, count, goal.floor);
  Outcome<Team> outcome{V(1) < V(0), V(1) < V(0), V(0)};
  for (int number = 0; number < goal.pivots; ++number) {
    const auto infeasible = active & (moved[terms] > goal.limit);
    if (t.any(infeasible)) {
      const auto dropped = give_up_reading(t, infeasible & (goal.drops > V(0)));
      goal.drops = add_if(dropped, goal.drops, V(-1));
      outcome.dropped = outcome.dropped | dropped;
      active = active & (dropped | !infeasible);
    }
    const V level = moved[terms];
    V size = V(0);
    Constraint<V> entering = price_readings(t, goal.floor, size);
    if constexpr (Team::kObeysRange) {
      if (goal.bounded) price_range(t, entering);
    }

    const V tolerance = max(level, goal.floor) * V(kInFloat<Team> ? 1e-5 : 1e-11) + V(1e-14);
    const auto done = active & ((size <= goal.enough) |
                                ((entering.violation <= tolerance) & (level <= goal.limit)));
    outcome.solved = outcome.solved | done;
    outcome.level = select(done, size, outcome.level);
    active = active & !done;
    if (!t.any(active)) break;
    active = active & !pivot(t, active & (entering.violation > tolerance), entering, number);
  }
  return outcome;
}
