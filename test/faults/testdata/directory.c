/*
 * An NSS back end with the accounts in /etc/directory. While /run/directory-hangs
 * exists, the daemon's look-ups hang, as on a connection whose server has gone.
 */
#define _GNU_SOURCE
#include <errno.h>
#include <nss.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void hang_if_told(void)
{
	while (strcmp(program_invocation_short_name, "policyd") == 0 && access("/run/directory-hangs", F_OK) == 0)
		usleep(100000);
}

static enum nss_status find(const char *name, uid_t uid, struct passwd *entry, char *buffer, size_t size, int *error)
{
	hang_if_told();
	FILE *accounts = fopen("/etc/directory", "re");
	if (accounts == NULL)
		return NSS_STATUS_UNAVAIL;
	struct passwd *found;
	while ((*error = fgetpwent_r(accounts, entry, buffer, size, &found)) == 0) {
		if (name != NULL ? strcmp(name, entry->pw_name) == 0 : uid == entry->pw_uid)
			break;
	}
	fclose(accounts);
	return *error == 0 ? NSS_STATUS_SUCCESS : *error == ERANGE ? NSS_STATUS_TRYAGAIN : NSS_STATUS_NOTFOUND;
}

enum nss_status _nss_directory_getpwnam_r(const char *name, struct passwd *entry, char *buffer, size_t size, int *error)
{
	return find(name, 0, entry, buffer, size, error);
}

enum nss_status _nss_directory_getpwuid_r(uid_t uid, struct passwd *entry, char *buffer, size_t size, int *error)
{
	return find(NULL, uid, entry, buffer, size, error);
}

enum nss_status _nss_directory_initgroups_dyn(void)
{
	hang_if_told();
	return NSS_STATUS_NOTFOUND;
}
