// The cascade for series, and for degree 3 or less in two variables. None of these kernels may
// spill a register or use the stack.
#include "kernels/cuda/fixed_team.h"

namespace tilefit::detail::cuda {

void launch_cubic_stages(Context& context, const Job& job, bool in_double) {
  if (in_double) return launch_team<FixedTeam<double, Cubic>>(context, job);
  if (job.batch.basis.dims == 1) return launch_team<FixedTeam<float, Series>>(context, job);
  launch_team<FixedTeam<float, Cubic>>(context, job);
}

}  // namespace tilefit::detail::cuda
