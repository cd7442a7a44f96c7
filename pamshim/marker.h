/* Reads the files in which the daemon notes locked and disabled accounts. See internal/state/marker. */
#ifndef UWPOLICY_MARKER_H
#define UWPOLICY_MARKER_H

#include <stdbool.h>
#include <sys/types.h>

struct marks {
	bool locked_remotely;
	bool locked_locally;
	bool disabled;
};

/* An unknown uid is (uid_t)-1. */
struct marks marker_read(const char *account, uid_t uid);
bool marker_says_audit_mode(void);
/* Whether the policy names the service in [services] local. */
bool marker_says_local(const char *service);

#endif
