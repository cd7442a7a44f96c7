/* Runs the Go half in a process of its own: a Go runtime does not survive sshd's fork. */
#ifndef UWPOLICY_WORKER_H
#define UWPOLICY_WORKER_H

#include <sys/types.h>

#include "frame.h"

/* A worker that this process has spawned. */
struct worker {
	pid_t pid; /* 0 if none is running */
	int pipe;
};

/*
 * Sends one request to a worker, and waits for its reply. wait_ms is how long
 * the request lets the daemon take. Returns 0, or an errno value with a reply
 * that is VERDICT_BROKEN and whose message gives the cause. It leaves behind no
 * child, descriptor or signal, except a worker in kept, if that is not NULL.
 */
int worker_call(struct worker *kept, const struct frame *request, int wait_ms, struct reply *reply);
void worker_dismiss(struct worker *worker);

#endif
