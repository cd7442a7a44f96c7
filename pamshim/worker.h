/* Runs the Go half in a process of its own: a Go runtime does not survive sshd's fork. */
#ifndef UWPOLICY_WORKER_H
#define UWPOLICY_WORKER_H

#include <sys/types.h>

#include "frame.h"

struct worker {
	pid_t pid; /* 0 if none is running */
	int pipe;
};

/*
 * Sends one request to a worker, and waits for its reply. Returns 0, or an
 * errno value with a reply that is VERDICT_BROKEN. It leaves behind no child,
 * descriptor or signal, except a worker in kept, if that is not NULL.
 */
int worker_call(struct worker *kept, const struct frame *request, int timeout_ms, struct reply *reply);
void worker_dismiss(struct worker *worker);

#endif
