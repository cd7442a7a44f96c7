/* The account and session phases: disabled accounts, expiry, notices and session limits. */
#include <security/pam_ext.h>
#include <stdio.h>
#include <stdlib.h>

#include "module.h"
#include "outage.h"
#include "transaction.h"

/*
 * sshd's keyboard-interactive runs the account phase in a fork, and keeps only
 * its PAM environment. This variable spares the session phase a second worker.
 */
#define SESSION_MAX_VARIABLE "UWPOLICY_SESSION_MAX"

static void hand_on_session_max(const struct transaction *transaction, const struct access *access)
{
	char setting[sizeof SESSION_MAX_VARIABLE + sizeof access->session_max];
	snprintf(setting, sizeof setting, SESSION_MAX_VARIABLE "=%s", access->session_max);
	pam_putenv(transaction->pam, setting);
}

static const struct access *ask_access(struct transaction *transaction)
{
	struct frame request;
	struct reply reply;

	frame_start(&request, "access");
	frame_add_flag(&request, FIELD_PASSWORD_USED, transaction->memory->password_used);
	ask_daemon(transaction, &request, WAIT_MS, &reply);
	if (reply.verdict != VERDICT_ALLOW)
		reply.access = (struct access){ .verdict = outage_allows_access(transaction) ? VERDICT_ALLOW : VERDICT_DENY };
	remember_access(transaction, &reply.access);
	return &transaction->memory->access;
}

/* logind starts a user's service manager while the login that was just judged waits. */
static bool is_service_manager(const struct transaction *transaction)
{
	return strcmp(transaction->service, "systemd-user") == 0;
}

ENTRY_POINT int pam_sm_acct_mgmt(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	struct transaction transaction;
	(void)argc, (void)argv;

	int status = transaction_open(&transaction, pam, flags);
	if (status != PAM_SUCCESS)
		return status;
	if (is_service_manager(&transaction))
		return marked_disabled(&transaction) ? PAM_ACCT_EXPIRED : PAM_IGNORE;

	const struct access *access = access_is_fresh(&transaction) ? &transaction.memory->access : ask_access(&transaction);
	if (in_sshd(&transaction))
		hand_on_session_max(&transaction, access);
	if (!transaction.silent)
		say(&transaction, access->verdict == VERDICT_ALLOW ? PAM_TEXT_INFO : PAM_ERROR_MSG, access->message);
	switch (access->verdict) {
	case VERDICT_ALLOW:
		return PAM_IGNORE;
	case VERDICT_CHANGE_PASSWORD:
		return PAM_NEW_AUTHTOK_REQD;
	default:
		return PAM_ACCT_EXPIRED;
	}
}

static void free_text(pam_handle_t *pam, void *text, int status)
{
	(void)pam, (void)status;
	free(text);
}

/* The daemon warns and ends sessions itself. This limit holds even while it is down. */
static void limit_session(pam_handle_t *pam, const char *seconds)
{
	char *copy = *seconds != '\0' ? strdup(seconds) : NULL;
	if (copy != NULL && pam_set_data(pam, "systemd.runtime_max_sec", copy, free_text) != PAM_SUCCESS)
		free(copy);
}

ENTRY_POINT int pam_sm_open_session(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	struct transaction transaction;
	(void)argc, (void)argv;

	if (transaction_open(&transaction, pam, flags) != PAM_SUCCESS || is_service_manager(&transaction))
		return PAM_IGNORE;
	const char *handed_on = in_sshd(&transaction) ? pam_getenv(pam, SESSION_MAX_VARIABLE) : NULL;
	if (handed_on != NULL) {
		limit_session(pam, handed_on);
		pam_putenv(pam, SESSION_MAX_VARIABLE); /* removes it */
		return PAM_IGNORE;
	}
	if (transaction.memory->access_at == 0 && transaction.remote_host != NULL)
		ask_access(&transaction);
	limit_session(pam, transaction.memory->access.session_max);
	return PAM_IGNORE;
}

ENTRY_POINT int pam_sm_close_session(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	(void)pam, (void)flags, (void)argc, (void)argv;
	return PAM_IGNORE;
}
