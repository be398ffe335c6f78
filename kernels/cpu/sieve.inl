// Algorithm 1's early rejection, with consecutive noise vectors in the lanes.

int sieve(const Sieve& run, int* passed) {
  const Doubles top = Doubles(run.search.top);
  const Doubles tolerance = Doubles(run.search.tolerance);
  const Doubles needed = Doubles(run.search.first_needed);
  int count = 0;
  for (int at = 0; at < run.pitch; at += kCheckLanes) {
    Doubles agreeing = Doubles(0);
#pragma GCC unroll 4
    for (int w = 0; w < kFirstWitnesses; ++w) {
      if (w + 1 == kFirstWitnesses && !any(agreeing + Doubles(1) >= needed)) break;
      const Doubles level = Doubles(hn::LoadU(CheckTag(), run.table + Index{w} * run.pitch + at)) +
                            Doubles(run.offset[w]);
      agreeing = add_if(is_on_level(level, top, tolerance), agreeing, Doubles(1));
    }
    for (std::uint32_t lanes = mask_bits(agreeing >= needed); lanes != 0; lanes &= lanes - 1) {
      passed[count++] = at + std::countr_zero(lanes);
    }
  }
  return count;
}
