/* Runs the Go half in a process of its own: a Go runtime does not survive sshd's fork. */
#ifndef UWPOLICY_WORKER_H
#define UWPOLICY_WORKER_H

#include "frame.h"

/*
 * Sends one request to a new worker, and waits for its reply. Returns 0, or an
 * errno value with a reply that is VERDICT_BROKEN. It leaves behind no child,
 * descriptor or signal.
 */
int worker_call(const struct frame *request, int timeout_ms, struct reply *reply);

#endif
