// The stages for any basis.
#include "kernels/cuda/general_team.h"

namespace tilefit::detail::cuda {

void launch_general_stages(Context& context, const Job& job, bool in_double) {
  if (in_double) return launch_team<GeneralTeam<double>>(context, job);
  launch_team<GeneralTeam<float>>(context, job);
}

}  // namespace tilefit::detail::cuda
