// The cascade in float for degrees 4 and 5 in two variables, and for volumes.
#include "kernels/cuda/fixed_team.h"

namespace tilefit::detail::cuda {

void launch_larger_stages(Context& context, const Job& job) {
  const Form form = form_of(job.batch.basis);
  if (form == Form::volume) return launch_team<FixedTeam<float, Volume>>(context, job);
  if (form == Form::quintic) return launch_team<FixedTeam<float, Quintic>>(context, job);
  launch_team<FixedTeam<float, Quartic>>(context, job);
}

}  // namespace tilefit::detail::cuda
