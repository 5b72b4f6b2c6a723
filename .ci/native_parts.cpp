// Runs the parts of the core that depend on the system and need no Python; see .ci/cross.
#include <cmath>
#include <cstdio>

#include "kernels/kernels.h"
#include "runtime/pages.h"
#include "runtime/team.h"

constexpr int PARTS = 8, LENGTH = 100003, ROUNDS = 300;

struct Job {
    const Kernels* kernels;
    double *values, sums[PARTS];
};

// The sum of exp(-i / LENGTH), a geometric series.
void add_up(void* context, int part, int) {
    Job* job = (Job*)context;
    double* own = job->values + part * LENGTH;
    for (int i = 0; i < LENGTH; i++) own[i] = -0.5 * i / LENGTH;
    job->kernels->exponentials(LENGTH, own);
    job->sums[part] = job->kernels->dot(LENGTH, own, own);
}

bool works(const Kernels* kernels) {
    Job job = {kernels, (double*)reserve_pages(PARTS * LENGTH * sizeof(double))};
    bool is_right = job.values && (uintptr_t)job.values % 64 == 0;
    for (int round = 0; is_right && round < ROUNDS; round++) {
        team::run(add_up, &job, PARTS, 2);
        for (double& sum : job.sums) {
            is_right &= std::fabs(sum * std::expm1(-1.0 / LENGTH) / std::expm1(-1.0) - 1) < 1e-12;
            sum = 0;
        }
    }
    release_pages(job.values);
    std::printf("%s kernels: %s\n", kernels->name, is_right ? "right" : "wrong");
    return is_right;
}

int main() {
    bool is_right = works(baseline_kernels());
    for (const Kernels* wide : {avx2_kernels(), avx512_kernels()})
        if (wide) std::thread([&] { is_right &= works(wide); }).join();
    std::printf("helpers took %lld parts\n", team::count_helped_parts());
    return !(is_right && team::count_helped_parts());
}
