/* The worker that systemd keeps running for root. It shares none of the caller's confinement. */
#ifndef UWPOLICY_RESIDENT_H
#define UWPOLICY_RESIDENT_H

#include "frame.h"

/* The resident worker has not passed the request on, and never will. */
#define NOT_TAKEN (-1)

/* Returns 0, NOT_TAKEN or an errno value. */
int resident_call(const struct frame *request, int wait_ms, struct reply *reply);

#endif
