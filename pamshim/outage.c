#include "outage.h"

#include <security/pam_ext.h>
#include <security/pam_modutil.h>
#include <shadow.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

#include "marker.h"

#define SECONDS_A_DAY 86400

static struct marks marks_of(const struct transaction *transaction)
{
	return marker_read(transaction->account, transaction->uid);
}

static bool logged(const struct transaction *transaction, const char *what, bool allowed)
{
	/* An unknown name is often a mistyped password. */
	if (transaction->account_exists)
		pam_syslog(transaction->pam, LOG_WARNING, "%s %s for %s without the daemon",
			   allowed ? "allowed" : "refused", what, transaction->account);
	return allowed;
}

/* sudo and polkit take root's real uid, and name their caller in PAM_RUSER. */
static bool for_caller(const struct transaction *transaction)
{
	const char *caller = transaction_item(transaction, PAM_RUSER);
	return transaction->uid == getuid() ||
	       (geteuid() == 0 && caller != NULL && strcmp(caller, transaction->account) == 0);
}

bool password_may_repair(const struct transaction *transaction, enum verdict fault)
{
	enum place place = transaction_place(transaction);
	if (for_root(transaction) && place == PLACE_CONSOLE)
		return true;
	struct marks marks = marks_of(transaction);
	if (marks.disabled)
		return false;
	if (marker_says_audit_mode())
		return true;
	if (fault != VERDICT_OUTAGE || place == PLACE_REMOTE || marks.locked_locally)
		return false;
	return place == PLACE_CONSOLE || for_root(transaction) || for_caller(transaction);
}

bool outage_allows_password(const struct transaction *transaction, enum verdict fault, bool right)
{
	return logged(transaction, right ? "a password" : "a wrong password", password_may_repair(transaction, fault) && right);
}

bool marked_disabled(const struct transaction *transaction)
{
	return !for_root(transaction) && marks_of(transaction).disabled;
}

bool outage_allows_access(const struct transaction *transaction)
{
	return logged(transaction, "access", !marked_disabled(transaction));
}

/* After a key or `password` login, sshd runs plain passwd, so only shadow tells that the change is forced. */
static bool expired_in_shadow(const struct transaction *transaction)
{
	const struct spwd *entry = pam_modutil_getspnam(transaction->pam, transaction->account);
	if (entry == NULL || entry->sp_lstchg < 0)
		return false;
	long today = time(NULL) / SECONDS_A_DAY;
	return entry->sp_lstchg == 0 || (entry->sp_max >= 0 && today - entry->sp_lstchg >= entry->sp_max);
}

static bool change_may_repair(const struct transaction *transaction, enum verdict fault, bool forced)
{
	if (marked_disabled(transaction))
		return false;
	if (marker_says_audit_mode())
		return true;
	if (fault != VERDICT_OUTAGE)
		return forced && for_root(transaction) && transaction_place(transaction) == PLACE_CONSOLE;
	return forced || (transaction->uid == getuid() && expired_in_shadow(transaction));
}

bool outage_allows_change(const struct transaction *transaction, enum verdict fault, bool forced)
{
	return logged(transaction, "a password change", change_may_repair(transaction, fault, forced));
}
