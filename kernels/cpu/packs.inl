// What the review's passes are written in, on the CPU: packs of lanes, and a team of one thread.

template <class Real>
using PackTag = hn::CappedTag<Real, 32 / sizeof(Real)>;
template <class Real>
using Pack = Lanes<PackTag<Real>>;
template <class Real>
constexpr int kLanes = hn::MaxLanes(PackTag<Real>());

template <class Real>
TILEFIT_INLINE Pack<Real> load(const Real* from) {
  return hn::LoadU(PackTag<Real>(), from);
}

template <class Real>
TILEFIT_INLINE Pack<double> widen(const Real* from) {
  return load_as_double(PackTag<double>(), from);
}

/// Highway's stores may alias anything, so that each would make a pass load its pointers again.
template <class To, class D>
TILEFIT_INLINE void store(To* to, Lanes<D> pack) {
  if constexpr (std::is_same_v<To, hn::TFromD<D>>) {
    // NOLINTNEXTLINE(modernize-use-using): GCC drops these attributes from an alias
    typedef To Plain
        __attribute__((vector_size(sizeof(To) * hn::MaxLanes(D())), aligned(sizeof(To))));
    Plain plain;
    std::memcpy(&plain, &pack, sizeof plain);
    *reinterpret_cast<Plain*>(to) = plain;
  } else {
    store(to, Lanes<hn::Rebind<To, D>>(hn::DemoteTo(hn::Rebind<To, D>(), pack.raw)));
  }
}

/// A positive number's bits as a number, which grows about as its logarithm does.
template <class D>
TILEFIT_INLINE Lanes<D> rough_log(Lanes<D> size) {
  return hn::ConvertTo(D(), hn::BitCast(hn::RebindToSigned<D>(), size.raw));
}

/// Replaces the lowest bits of each number.
TILEFIT_INLINE Pack<double> tagged(Pack<double> x, int tag, int bits) {
  const hn::RebindToUnsigned<PackTag<double>> whole;
  const auto kept = hn::And(hn::BitCast(whole, x.raw), hn::Set(whole, ~Bits{0} << bits));
  return hn::BitCast(PackTag<double>(), hn::Or(kept, hn::Set(whole, static_cast<Bits>(tag))));
}

// clang-format off
template <class D> TILEFIT_INLINE auto total(Lanes<D> a) { return hn::GetLane(hn::SumOfLanes(D(), a.raw)); }
template <class D> TILEFIT_INLINE auto greatest(Lanes<D> a) { return hn::GetLane(hn::MaxOfLanes(D(), a.raw)); }
template <class D> TILEFIT_INLINE Bits bits_of(LaneMask<D> where) { return mask_bits(where); }
template <class D> TILEFIT_INLINE bool all_of(LaneMask<D> where) { return hn::AllTrue(D(), where.raw); }
TILEFIT_INLINE int count_bits(Bits bits) { return __builtin_popcountll(bits); }
TILEFIT_INLINE int lowest_bit(Bits bits) { return __builtin_ctzll(bits); }

template <class Body> TILEFIT_INLINE void each(int count, Body body) { for (int i = 0; i < count; ++i) body(i); }
template <class Body> TILEFIT_INLINE void once(Body body) { body(); }
// These are atomic on a device. The first two return what was there.
TILEFIT_INLINE int add(int& to, int more) { return std::exchange(to, to + more); }
TILEFIT_INLINE int lower(int& to, int value) { return std::exchange(to, std::min(to, value)); }
template <class T> TILEFIT_INLINE void raise(T& to, T value) { to = std::max(to, value); }
TILEFIT_INLINE void mark(int& to, int bits) { to |= bits; }
// clang-format on
