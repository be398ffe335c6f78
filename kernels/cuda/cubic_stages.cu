// The cascade for degree 3 or less in two variables, and the survey for every basis. None of these
// kernels may spill a register or use the stack.
#include "kernels/cuda/cubic_team.h"

namespace tilefit::detail::cuda {

void launch_cubic_stage(Context& context, const Job& job) { launch_stage<CubicTeam>(context, job); }

}  // namespace tilefit::detail::cuda
