/*
 * Usage: pam-worker [--resident]
 *
 * The worker process: opens the Go library, which answers the requests on
 * standard input, or those on the socket that systemd passes.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <sched.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "../paths.h"

/* Whoever ran su chose our limits. If one can't be raised, the worker dies and the password is refused. */
static void raise_limit(int resource, rlim_t needed)
{
	struct rlimit limit;
	if (getrlimit(resource, &limit) != 0 || limit.rlim_cur >= needed)
		return;
	struct rlimit wanted = { needed, limit.rlim_max > needed ? limit.rlim_max : needed };
	if (setrlimit(resource, &wanted) != 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(resource, &limit);
	}
}

/* Go's threads take turns here, and each change to their memory would interrupt the other processors. */
static void stay_on_this_processor(void)
{
	cpu_set_t only;
	int processor = sched_getcpu();
	/* A system-call filter may kill us for asking. */
	if (processor < 0 || prctl(PR_GET_SECCOMP) != 0)
		return;
	CPU_ZERO(&only);
	CPU_SET(processor, &only);
	sched_setaffinity(0, sizeof only, &only);
}

static bool settle_under_caller(void)
{
	/* With the caller's real uid, the caller could stop or kill us. */
	if (geteuid() == 0 && getuid() != 0 && setresuid(0, 0, 0) != 0)
		return false;
	raise_limit(RLIMIT_AS, RLIM_INFINITY);
	raise_limit(RLIMIT_DATA, RLIM_INFINITY);
	raise_limit(RLIMIT_CPU, RLIM_INFINITY);
	raise_limit(RLIMIT_NOFILE, 64);
	stay_on_this_processor();
	return true;
}

int main(int argc, char **argv)
{
	bool resident = argc == 2 && strcmp(argv[1], "--resident") == 0;
	int (*serve)(void) = NULL;

	if (!resident && !settle_under_caller())
		return EXIT_FAILURE;
	/* No core file or debugger gets the password. */
	if (prctl(PR_SET_DUMPABLE, 0) != 0)
		return EXIT_FAILURE;
	/* Or Go's monitor thread would wake every 20 microseconds. */
	prctl(PR_SET_TIMERSLACK, 1000000UL);

	void *library = dlopen(WORKER_LIBRARY, RTLD_NOW | RTLD_LOCAL);
	if (library != NULL)
		*(void **)&serve = dlsym(library, resident ? "uwpolicy_reside" : "uwpolicy_serve");
	if (serve == NULL) {
		fprintf(stderr, "%s\n", dlerror());
		return EXIT_FAILURE;
	}
	_exit(serve());
}
