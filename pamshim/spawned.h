/* A worker that is the caller's child, and so has its credentials and its confinement. */
#ifndef UWPOLICY_SPAWNED_H
#define UWPOLICY_SPAWNED_H

#include "worker.h"

/* Returns 0 or an errno value. */
int spawned_call(struct worker *kept, const struct frame *request, int wait_ms, struct reply *reply);

#endif
