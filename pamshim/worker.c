#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "worker.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "resident.h"
#include "spawned.h"

#define SPARE_DESCRIPTORS 16

/*
 * A wrong password makes other modules open sockets. So with just the right
 * limit, a caller could leave room to report a right password but not a wrong
 * one. This counts only what the caller passed on, which is the same for both.
 */
static bool caller_left_room(void)
{
	int room = 0;
	long limit = sysconf(_SC_OPEN_MAX);
	for (int fd = 0; fd < limit && room < SPARE_DESCRIPTORS; fd++) {
		int flags = fcntl(fd, F_GETFD);
		room += flags < 0 || (flags & FD_CLOEXEC);
	}
	return room == SPARE_DESCRIPTORS;
}

static int explain(int error, const char *who, struct reply *reply)
{
	char text[128];
	if (error == 0)
		return 0;
	memset(reply, 0, sizeof *reply);
	snprintf(reply->message, sizeof reply->message, "%s: %s", who,
		 error == EPIPE ? "it ended without an answer" : strerror_r(error, text, sizeof text));
	return error;
}

int worker_call(struct worker *kept, const struct frame *request, int wait_ms, struct reply *reply)
{
	bool has_spawned = kept != NULL && kept->pid != 0;

	if (!caller_left_room())
		return explain(EMFILE, "calling program", reply);
	/* Without root, the daemon must see the caller's own credentials. */
	int error = geteuid() == 0 && !has_spawned ? resident_call(request, wait_ms, reply) : NOT_TAKEN;
	if (error != NOT_TAKEN)
		return explain(error, "resident worker", reply);
	return explain(spawned_call(kept, request, wait_ms, reply), "spawned worker", reply);
}
