// What a tabu search estimates its moves with.
#pragma once

#include <algorithm>
#include <cstdint>

namespace tlbo {

// The longest paths through consecutive operations of a machine, by where they enter and leave.
// Joining two stretches takes constant time, so a block's moves are estimated in linear time.
struct Stretch {
  int64_t machine_to_machine, job_to_machine, machine_to_job, job_to_job;

  Stretch Then(const Stretch& next) const {
    return {machine_to_machine + next.machine_to_machine,
            std::max(job_to_machine + next.machine_to_machine, next.job_to_machine),
            std::max(machine_to_job, machine_to_machine + next.machine_to_job),
            std::max({job_to_job, next.job_to_job, job_to_machine + next.machine_to_job})};
  }

  // The same stretch, with a changeover of `gap` before it.
  Stretch After(int64_t gap) const {
    return {gap + machine_to_machine, job_to_machine, gap + machine_to_job, job_to_job};
  }

  int64_t Longest(int64_t head, int64_t tail) const {
    return std::max({head + machine_to_machine + tail, job_to_machine + tail, head + machine_to_job,
                     job_to_job});
  }
};

}  // namespace tlbo
