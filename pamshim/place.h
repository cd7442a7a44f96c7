/* Where the person behind a call is. enforce/pamservice makes the same choice for the daemon. */
#ifndef UWPOLICY_PLACE_H
#define UWPOLICY_PLACE_H

#include <stdbool.h>

enum place {
	PLACE_REMOTE, /* or not known */
	PLACE_LOCAL,
	PLACE_CONSOLE,
};

/* What a program that runs as root tells PAM. */
struct call {
	const char *service;
	const char *remote_host; /* NULL if none is named */
	const char *tty; /* the same */
	bool by_root; /* the real uid is 0 */
	bool by_owner; /* the real uid is the account's own */
};

enum place place_of(const struct call *call);

#endif
