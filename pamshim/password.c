/* The password phase: collects and judges a new password, then reports the change. */
#include <security/pam_ext.h>
#include <stdlib.h>
#include <syslog.h>
#include <unistd.h>

#include "module.h"
#include "outage.h"
#include "transaction.h"

#define DEFAULT_TRIES 3
#define MOST_TRIES 20

static int tries_allowed(const struct transaction *transaction, int argc, const char **argv)
{
	/* A second try would dodge the module above that collected the first. */
	if (in_batch_tool(transaction) || transaction_item(transaction, PAM_AUTHTOK) != NULL)
		return 1;
	for (int i = 0; i < argc; i++) {
		long tries = strncmp(argv[i], "retry=", 6) == 0 ? strtol(argv[i] + 6, NULL, 10) : 0;
		if (tries >= 1 && tries <= MOST_TRIES)
			return (int)tries;
	}
	return DEFAULT_TRIES;
}

static void describe(const struct transaction *transaction, const char *call, bool forced, const char *password,
		     struct frame *request)
{
	frame_start(request, call);
	frame_add_flag(request, FIELD_FORCED, forced);
	frame_add_flag(request, FIELD_BATCH, in_batch_tool(transaction));
	frame_add_flag(request, FIELD_PASSWORD_USED, transaction->memory->password_used);
	frame_add(request, FIELD_SUDO_USER, getuid() == 0 ? getenv("SUDO_USER") : NULL);
	frame_add(request, FIELD_PASSWORD, password);
	if (password != NULL)
		frame_add(request, FIELD_OLD_PASSWORD, transaction_item(transaction, PAM_OLDAUTHTOK));
}

static void ask(struct transaction *transaction, const char *call, bool forced, const char *password,
		struct reply *reply)
{
	struct frame request;
	describe(transaction, call, forced, password, &request);
	ask_daemon(transaction, &request, password != NULL ? WAIT_FOR_HASH_MS : WAIT_MS, reply);
}

/*
 * Debian makes pam_sss sufficient, so its success skips our commit line.
 * passwd is known to give pam_end the true result. After any other program,
 * the daemon learns of the change when the new password is first used.
 */
static void commit_at_end(struct transaction *transaction, bool forced)
{
	struct frame request;
	if (!in_passwd(transaction))
		return;
	describe(transaction, "commit", forced, transaction_item(transaction, PAM_AUTHTOK), &request);
	tell_daemon_at_end(transaction, &request);
}

/* Shows the reply. PAM_TRY_AGAIN means that another password might do. */
static int obey(const struct transaction *transaction, const struct reply *reply, bool forced)
{
	switch (reply->verdict) {
	case VERDICT_ALLOW:
		if (!transaction->silent)
			say(transaction, PAM_TEXT_INFO, reply->message);
		return PAM_SUCCESS;
	case VERDICT_DENY:
		say(transaction, PAM_ERROR_MSG, reply->message);
		return PAM_TRY_AGAIN;
	default:
		if (outage_allows_change(transaction, reply->verdict, forced))
			return PAM_SUCCESS;
		say(transaction, PAM_ERROR_MSG,
		    "Password not changed: the password policy service (uwpolicy) is unavailable.\n"
		    "An administrator can run `uwpolicy doctor`.");
		return PAM_AUTHTOK_ERR;
	}
}

/*
 * Under sshd or login the real uid is 0, which pam_sss takes for a reset by
 * root and refuses, unless it found the password expired itself. This is the
 * mark that it leaves itself then.
 */
static void tell_sssd_of_expiry(pam_handle_t *pam)
{
	static const char name[] = "pam_sss:password_expired_flag";
	static int expired = 1;
	const void *mark = NULL;
	if (pam_get_data(pam, name, &mark) != PAM_SUCCESS || mark == NULL)
		pam_set_data(pam, name, &expired, NULL);
}

static int prepare(struct transaction *transaction, bool forced)
{
	struct reply reply;
	if (forced)
		tell_sssd_of_expiry(transaction->pam);
	ask(transaction, "prepare", forced, NULL, &reply);
	transaction->memory->change_prepared = obey(transaction, &reply, forced) == PAM_SUCCESS;
	return transaction->memory->change_prepared ? PAM_SUCCESS : PAM_AUTHTOK_ERR;
}

static int try_password(struct transaction *transaction, bool forced)
{
	const char *password = NULL;
	struct reply reply;
	/* A module above, such as pam_passwdqc, has had it retyped already. */
	bool collected = transaction_item(transaction, PAM_AUTHTOK) != NULL;

	if (pam_get_authtok_noverify(transaction->pam, &password, NULL) != PAM_SUCCESS || password == NULL)
		return PAM_AUTHTOK_ERR;
	ask(transaction, "check", forced, password, &reply);
	int status = obey(transaction, &reply, forced);
	return status == PAM_SUCCESS && !collected ? pam_get_authtok_verify(transaction->pam, &password, NULL) : status;
}

static int check(struct transaction *transaction, bool forced, int tries)
{
	/* The update pass can come without the preliminary one. */
	if (!transaction->memory->change_prepared && prepare(transaction, forced) != PAM_SUCCESS)
		return PAM_AUTHTOK_ERR;
	transaction->memory->change_prepared = false;
	tell_nothing_at_end(transaction);

	int status = PAM_TRY_AGAIN;
	while (status == PAM_TRY_AGAIN && tries-- > 0) {
		status = try_password(transaction, forced);
		if (status != PAM_SUCCESS)
			pam_set_item(transaction->pam, PAM_AUTHTOK, NULL);
	}
	if (status != PAM_SUCCESS)
		return PAM_AUTHTOK_ERR;
	commit_at_end(transaction, forced);
	return PAM_SUCCESS;
}

/* If this is lost, the daemon finds the new hash in shadow when it next sees the account. */
static void commit(struct transaction *transaction, bool forced)
{
	const char *password = transaction_item(transaction, PAM_AUTHTOK);
	struct reply reply;

	tell_nothing_at_end(transaction);
	if (password == NULL)
		return;
	ask(transaction, "commit", forced, password, &reply);
	worker_dismiss(&transaction->memory->worker);
	if (reply.verdict == VERDICT_ALLOW && !transaction->silent)
		say(transaction, PAM_TEXT_INFO, reply.message);
}

ENTRY_POINT int pam_sm_chauthtok(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	struct transaction transaction;
	bool committing = has_argument(argc, argv, "commit");
	bool forced = flags & PAM_CHANGE_EXPIRED_AUTHTOK;

	if (committing == has_argument(argc, argv, "check")) {
		pam_syslog(pam, LOG_ERR, "a password line needs either the argument check or commit");
		return PAM_SERVICE_ERR;
	}
	if (committing && (flags & PAM_PRELIM_CHECK))
		return PAM_IGNORE;
	int status = transaction_open(&transaction, pam, flags);
	if (status != PAM_SUCCESS)
		return status;
	if (committing) {
		commit(&transaction, forced);
		return PAM_IGNORE;
	}
	if (flags & PAM_PRELIM_CHECK)
		return prepare(&transaction, forced);
	return check(&transaction, forced, tries_allowed(&transaction, argc, argv));
}
