#include "place.h"

#include <fnmatch.h>
#include <stddef.h>
#include <string.h>

#include "marker.h"

static const char *const inside_session[] = {
	"sudo", "sudo-i", "su", "su-l", "doas", "polkit-1", "chfn", "chsh", "vlock", "physlock", NULL,
};
static const char *const display_managers[] = {
	"gdm", "gdm3", "gdm-*", "lightdm", "lightdm-*", "sddm", "sddm-*", "xdm", "lxdm", "slim", "wdm", "kdm", NULL,
};
static const char *const terminals[] = {
	"console", "tty*[0-9]", "pts/[0-9]*", "hvc[0-9]*", "hvsi[0-9]*", "xvc[0-9]*", "sclp_line[0-9]*",
	"3270/tty[0-9]*", "lxc/console", "lxc/tty[0-9]*", NULL,
};

static bool matches(const char *const *patterns, const char *name)
{
	for (; *patterns != NULL; patterns++) {
		if (fnmatch(*patterns, name, FNM_PATHNAME) == 0)
			return true;
	}
	return false;
}

static bool is_terminal(const char *tty)
{
	static const char folder[] = "/dev/";
	if (tty == NULL)
		return false;
	return matches(terminals, strncmp(tty, folder, strlen(folder)) == 0 ? tty + strlen(folder) : tty);
}

enum place place_of(const struct call *call)
{
	if (matches(inside_session, call->service))
		return PLACE_LOCAL;
	if (call->remote_host != NULL)
		return PLACE_REMOTE;
	if (call->by_owner && !call->by_root)
		return PLACE_LOCAL;
	if (strcmp(call->service, "login") == 0)
		return call->by_root && is_terminal(call->tty) ? PLACE_CONSOLE : PLACE_REMOTE;
	return matches(display_managers, call->service) || marker_says_local(call->service) ? PLACE_LOCAL : PLACE_REMOTE;
}
