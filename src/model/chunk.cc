#include "src/model/chunk.h"

#include <algorithm>

namespace tilefit::detail {
namespace {

constexpr unsigned kStatusBits = 7;
constexpr unsigned kHasSupport = 8;
constexpr unsigned kWholeNumbers = 16;
// Only where patches have their own deltas.
constexpr unsigned kNewDelta = 32;
constexpr unsigned kHasUnjudged = 64;
constexpr unsigned kHasStuck = 128;
constexpr int kBoundSteps = 255;

double power_of_two(int exponent) {
  return std::bit_cast<double>(static_cast<std::uint64_t>(exponent + 1023) << 52U);
}

/// Whether the coefficients are small whole multiples of a power of two, and of which.
bool common_exponent(const double* c, int terms, int& exponent) {
  int lowest = 1000;
  int highest = -1000;
  for (int k = 0; k < terms; ++k) {
    if (c[k] == 0) continue;
    const auto bits = std::bit_cast<std::uint64_t>(c[k]);
    const int top = static_cast<int>((bits >> 52U) & 0x7ffU) - 1023;
    highest = std::max(highest, top);
    lowest = std::min(lowest, top - 52 + std::countr_zero(bits | std::uint64_t{1} << 52U));
  }
  exponent = lowest == 1000 ? 0 : lowest;
  return highest - lowest < 46 && std::abs(exponent) < 900;
}

double bound_of_step(unsigned step, double delta) {
  return step == kBoundSteps ? delta : delta * step / kBoundSteps;
}

unsigned step_of_bound(const PatchData& patch) {
  auto step = static_cast<unsigned>(patch.bound / patch.delta * kBoundSteps);
  while (step < kBoundSteps && bound_of_step(step, patch.delta) < patch.bound) ++step;
  return step;
}

bool is_in_whole_numbers(const PatchData& patch, const double* c, int& exponent) {
  return patch.fitted() && patch.bound <= patch.delta && patch.delta > 0 &&
         common_exponent(c, patch.terms->size(), exponent);
}

/// The faulty readings that a patch has unless it says otherwise.
Index faulty_by_rule(const PatchData& patch) {
  return patch.fitted() ? patch.present - patch.kept : 0;
}

/// Like values go together, which is what lets them compress.
template <class Stream>
struct Streams {
  Stream kinds, boxes, counts, scales, whole, reals;
  std::array<Stream*, 6> all() { return {&kinds, &boxes, &counts, &scales, &whole, &reals}; }
};

void write_place(Streams<Writer>& out, const PatchData& patch, const Box& previous,
                 const Space& space) {
  for (int a = 0; a < space.dims(); ++a) {
    if (space.is_grid()) {
      out.boxes.integer(static_cast<Index>(patch.box.lo[a] - previous.lo[a]));
      out.boxes.count(static_cast<Index>(patch.box.hi[a] - patch.box.lo[a]));
    } else {
      for (const double x :
           {patch.box.lo[a], patch.box.hi[a], patch.frame.centre[a], patch.frame.half[a]})
        out.boxes.real(x);
      out.kinds.byte(patch.terms->functions()[a]);
    }
  }
}

/// Returns the distinct positions on each axis, as Terms::of takes them.
Extents read_place(Streams<Reader>& in, PatchData& patch, const Box& previous, const Box& within,
                   const Space& space) {
  Extents extents = {1, 1, 1, 1};
  for (int a = 0; a < space.dims(); ++a) {
    if (space.is_grid()) {
      patch.box.lo[a] = previous.lo[a] + static_cast<double>(in.boxes.integer());
      extents[a] = in.boxes.count();
      patch.box.hi[a] = patch.box.lo[a] + static_cast<double>(extents[a]);
    } else {
      for (double* x :
           {&patch.box.lo[a], &patch.box.hi[a], &patch.frame.centre[a], &patch.frame.half[a]})
        *x = in.boxes.real();
      extents[a] = in.kinds.byte();
      require(extents[a] > 0 && is_finite(patch.frame.centre[a]) &&
                  is_finite(patch.frame.half[a]) && patch.frame.half[a] != 0,
              "a patch has no frame");
    }
  }
  require(!patch.box.empty() && patch.box.clipped(within) == patch.box,
          "a patch lies outside its block");
  if (space.is_grid()) patch.frame = space.frame_of(patch.box);
  return extents;
}

}  // namespace

void ChunkEntry::write(Writer& out, int dims) const {
  for (int a = 0; a < dims; ++a) {
    out.real(box.lo[a]);
    out.real(box.hi[a]);
  }
  for (const Index n :
       {totals.patches, totals.unfitted, totals.kept, totals.faulty, totals.unjudged, size})
    out.count(n);
  out.real(totals.bound);
  out.real(totals.allowance);
  out.fixed(checksum);
}

ChunkEntry ChunkEntry::read(Reader& in, int dims) {
  ChunkEntry entry;
  for (int a = 0; a < dims; ++a) {
    entry.box.lo[a] = in.real();
    entry.box.hi[a] = in.real();
    require(is_finite(entry.box.lo[a]) && is_finite(entry.box.hi[a]), "a block has no extent");
  }
  Totals& totals = entry.totals;
  totals.patches = in.count(kMaxChunkPatches);
  totals.unfitted = in.count(totals.patches);
  for (Index* n : {&totals.kept, &totals.faulty, &totals.unjudged, &entry.size}) *n = in.count();
  totals.bound = in.real();
  totals.allowance = in.real();
  entry.checksum = in.fixed();
  require(totals.patches > 0 && !entry.box.empty(), "a block is empty");
  return entry;
}

double saved_bound(const PatchData& patch, const double* coefficients) {
  int exponent = 0;
  if (!is_in_whole_numbers(patch, coefficients, exponent)) return patch.bound;
  return bound_of_step(step_of_bound(patch), patch.delta);
}

Chunk encode_chunk(const PatchSet& set, const Space& space, const ModelInfo& info) {
  double delta = kNan;
  Streams<Writer> out;
  Chunk chunk;
  chunk.entry.box = set.patches.front().box;
  const Box origin;
  const Box* previous = &origin;
  for (const PatchData& patch : set.patches) {
    const double* c = set.coefficients(patch);
    const int terms = patch.terms->size();
    int exponent = 0;
    const bool whole = is_in_whole_numbers(patch, c, exponent);
    const bool new_delta = has_own_deltas(info) && std::exchange(delta, patch.delta) != patch.delta;
    const bool has_unjudged = patch.faulty != faulty_by_rule(patch);
    out.kinds.byte(static_cast<unsigned>(patch.status) | (patch.has_support ? kHasSupport : 0) |
                   (whole ? kWholeNumbers : 0) | (new_delta ? kNewDelta : 0) |
                   (has_unjudged ? kHasUnjudged : 0) | (patch.stuck_ranges > 0 ? kHasStuck : 0));
    out.kinds.byte(patch.terms->view().degree);
    write_place(out, patch, *previous, space);
    previous = &patch.box;
    out.counts.count(space.is_grid() ? patch.box.volume() - patch.present : patch.present);
    chunk.entry.box = chunk.entry.box.joined(patch.box);
    chunk.entry.totals.add(patch, c);
    if (new_delta) out.reals.real(delta);
    if (has_unjudged) out.counts.count(patch.faulty);
    if (!patch.fitted()) continue;

    out.counts.count(patch.present - patch.kept);
    if (whole) {
      out.scales.byte(step_of_bound(patch));
      out.scales.integer(exponent);
      const double scale = power_of_two(-exponent);
      out.whole.integers<kMaxTerms>(terms, [&](int k) { return static_cast<Index>(c[k] * scale); });
    } else {
      out.reals.real(patch.bound);
      for (int k = 0; k < terms; ++k) out.reals.real(c[k]);
    }
    for (const double x : set.support(patch)) out.reals.real(x);
    if (patch.stuck_ranges > 0) out.counts.count(patch.stuck_ranges);
    for (const double x : set.stuck(patch)) out.reals.real(x);
  }
  Writer joined;
  for (Writer* stream : out.all()) joined.text(stream->bytes());
  chunk.bytes = compress(joined.bytes());
  chunk.entry.size = std::ssize(chunk.bytes);
  chunk.entry.checksum = checksum(chunk.bytes);
  return chunk;
}

PatchSet decode_chunk(std::string_view bytes, const ChunkEntry& entry, const Space& space,
                      const ModelInfo& info) {
  require(checksum(bytes) == entry.checksum, "a block of patches does not match its checksum");
  constexpr std::size_t kLargestChunk = std::size_t{1} << 27U;
  const std::string plain = decompress(bytes, kLargestChunk);
  Reader joined(plain);
  Streams<Reader> in{Reader(joined.text()), Reader(joined.text()), Reader(joined.text()),
                     Reader(joined.text()), Reader(joined.text()), Reader(joined.text())};
  int limits[kAxes + 1];
  for (int dims = 0; dims <= kAxes; ++dims) limits[dims] = degree_limit(space.basis(), dims);
  const auto finite = [&] {
    const double x = in.reals.real();
    require(is_finite(x), "a coefficient is not finite");
    return x;
  };

  PatchSet set;
  Box previous;
  double delta = has_own_deltas(info) ? kNan : info.delta;
  for (Index i = 0; i < entry.totals.patches; ++i) {
    PatchData patch;
    const unsigned kind = in.kinds.byte();
    const auto degree = static_cast<int>(in.kinds.byte());
    require((kind & kStatusBits) <= static_cast<unsigned>(Status::budget_spent) &&
                (has_own_deltas(info) || kind < kNewDelta),
            "a patch is of an unknown kind");
    patch.status = static_cast<Status>(kind & kStatusBits);
    const Extents extents = read_place(in, patch, previous, entry.box, space);
    previous = patch.box;
    require(
        degree <=
            limits[std::count_if(extents.begin(), extents.end(), [](Index e) { return e > 1; })],
        "a patch's degree is past the limit");
    patch.terms = &Terms::of(space.basis(), degree, extents);
    patch.present = space.is_grid() ? patch.box.volume() - in.counts.count(patch.box.volume())
                                    : in.counts.count();
    if ((kind & kNewDelta) != 0) delta = finite();
    require(delta >= 0, "a patch has no delta");
    patch.delta = delta;
    patch.reviewed = info.reviewed;
    if ((kind & kHasUnjudged) != 0) patch.faulty = in.counts.count(patch.present);
    patch.numbers = set.numbers.size();
    if (patch.fitted()) {
      patch.kept = patch.present - in.counts.count(patch.present);
      patch.has_support = (kind & kHasSupport) != 0;
      if ((kind & kWholeNumbers) != 0) {
        patch.bound = bound_of_step(in.scales.byte(), delta);
        const Index exponent = in.scales.integer();
        require(exponent > -900 && exponent < 900, "a patch's scale is out of range");
        const double scale = power_of_two(static_cast<int>(exponent));
        for (int k = 0; k < patch.terms->size(); ++k)
          set.numbers.push_back(static_cast<double>(in.whole.integer()) * scale);
      } else {
        patch.bound = finite();
        for (int k = 0; k < patch.terms->size(); ++k) set.numbers.push_back(finite());
      }
      if ((kind & kHasStuck) != 0)
        patch.stuck_ranges = static_cast<int>(in.counts.count(1U << 24U));
      for (std::size_t k = 0; k < patch.support_size() + 2 * Index{patch.stuck_ranges}; ++k)
        set.numbers.push_back(finite());
      require(set.numbers.size() <= kLargestChunk / sizeof(double),
              "a block of patches is too large");
    }
    if ((kind & kHasUnjudged) == 0) patch.faulty = faulty_by_rule(patch);
    require(patch.kept + patch.faulty <= patch.present, "a patch's counts do not add up");
    set.patches.push_back(patch);
  }
  for (const Reader* stream : in.all()) require(stream->done(), "a block has bytes left over");
  return set;
}

}  // namespace tilefit::detail
