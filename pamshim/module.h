/* The module's arguments, and the mark that exports an entry point. */
#ifndef UWPOLICY_MODULE_H
#define UWPOLICY_MODULE_H

#include <stdbool.h>
#include <string.h>

#define ENTRY_POINT __attribute__((visibility("default")))

static inline bool has_argument(int argc, const char **argv, const char *wanted)
{
	for (int i = 0; i < argc; i++) {
		if (strcmp(argv[i], wanted) == 0)
			return true;
	}
	return false;
}

#endif
