#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "marker.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "paths.h"

static const struct marks unmarked = { false, false, false };
static const struct marks shut = { true, true, true };

static void marker_path(char path[PATH_MAX], const char *account)
{
	size_t at = (size_t)snprintf(path, PATH_MAX, "%s/", MARKER_FOLDER);
	for (const char *c = account; *c != '\0' && at < PATH_MAX - 4; c++) {
		bool escape = *c == '/' || *c == '%' || (*c == '.' && c == account);
		at += (size_t)snprintf(path + at, PATH_MAX - at, escape ? "%%%02X" : "%c", *c);
	}
}

static struct marks parse(const char *text, uid_t uid)
{
	unsigned long marked_uid;
	long long remote_until, local_until, disabled_from;
	long long now = time(NULL);

	if (sscanf(text, "1 %lu %lld %lld %lld", &marked_uid, &remote_until, &local_until, &disabled_from) != 4)
		return shut;
	if (uid != (uid_t)-1 && uid != marked_uid)
		return unmarked;
	return (struct marks){
		.locked_remotely = now < remote_until,
		.locked_locally = now < local_until,
		.disabled = disabled_from != 0 && now >= disabled_from,
	};
}

struct marks marker_read(const char *account, uid_t uid)
{
	char path[PATH_MAX], text[128];

	marker_path(path, account);
	/* access needs no descriptor, so a caller's limits can't hide a marker. */
	if (faccessat(AT_FDCWD, path, F_OK, AT_EACCESS) != 0)
		return errno == ENOMEM ? shut : unmarked;
	int file = open(path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
	if (file < 0)
		return errno == ENOENT ? unmarked : shut;
	ssize_t length = read(file, text, sizeof text - 1);
	close(file);
	if (length < 0)
		return shut;
	text[length] = '\0';
	return parse(text, uid);
}

bool marker_says_audit_mode(void)
{
	return access(AUDIT_MODE_MARKER, F_OK) == 0;
}

bool marker_says_local(const char *service)
{
	char line[NAME_MAX + 2];
	bool named = false;

	FILE *file = fopen(MARKER_FOLDER "/.local-services", "re");
	if (file == NULL)
		return false;
	if (fgets(line, sizeof line, file) != NULL && strcmp(line, "1\n") == 0) {
		while (!named && fgets(line, sizeof line, file) != NULL) {
			line[strcspn(line, "\n")] = '\0';
			named = strcmp(line, service) == 0;
		}
	}
	fclose(file);
	return named;
}
