#include "src/io/claims.h"

#include <algorithm>

#include <fmt/format.h>

#include "tilefit/error.h"

namespace tilefit::detail {

Claims::Claim::Claim(const Path& output) : path(partial_name(resolved(output), "lock")) {
  // A job that ends removes the file, perhaps just as this one opens it.
  while (!file || !file->is_named()) {
    if (!file.emplace(path, File::Mode::update, output).try_lock())
      throw Error(fmt::format("another tilefit job is writing {}", output.string()));
  }
  keep = file->size() > 0;  // until all are held, an earlier job's work is not this one's to spoil
}

Claims::Claim::~Claim() {
  std::error_code ignored;
  if (!keep) std::filesystem::remove(path, ignored);
}

Claims::Claims(const std::vector<Path>& outputs) {
  for (const Path& output : outputs) claims_.emplace_back(output);
  for (Claim& claim : claims_) claim.keep = false;
}

void Claims::sign(const std::string& token) {
  for (Claim& claim : claims_) {
    // The earlier job's name must be gone from the disk before its work is.
    const bool replaces = claim.file->size() > 0;
    claim.file->resize(0);
    claim.file->append(token);
    if (replaces) claim.file->sync();
  }
}

bool Claims::are_signed(const std::string& token) const {
  return std::ranges::all_of(claims_, [&](const Claim& claim) {
    return claim.file->read(0, claim.file->size()) == token;
  });
}

void Claims::keep() {
  for (Claim& claim : claims_) claim.keep = true;
}

}  // namespace tilefit::detail
