/* The auth phase: reports a right or a wrong password, and takes the verdict on locks. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <security/pam_ext.h>
#include <stdlib.h>
#include <syslog.h>

#include "module.h"
#include "outage.h"
#include "transaction.h"

/*
 * sshd tries an empty password by itself, and swaps in a fake one for a user
 * whom it will deny anyway. Neither is a guess.
 */
static bool is_sshd_dummy(const struct transaction *transaction, const char *password)
{
	static const char fake[] = "\b\n\r\177INCORRECT";
	if (!in_sshd(transaction))
		return false;
	for (size_t i = 0; password[i] != '\0'; i++) {
		if (password[i] != fake[i % (sizeof fake - 1)])
			return false;
	}
	return true;
}

static void report(struct transaction *transaction, bool right, const char *code, struct reply *reply)
{
	struct frame request;
	frame_start(&request, right ? "success" : "failure");
	frame_add(&request, FIELD_PASSWORD, transaction_item(transaction, PAM_AUTHTOK));
	frame_add(&request, FIELD_CODE, code);
	ask_daemon(transaction, &request, WAIT_FOR_COUNT_MS, reply);
}

/* The code is asked for after a wrong password too, so the prompt reveals nothing. */
static void report_with_code(struct transaction *transaction, bool right, struct reply *reply)
{
	char *code = NULL;
	int status = pam_prompt(transaction->pam, PAM_PROMPT_ECHO_OFF, &code, "Verification code: ");
	if (status == PAM_SUCCESS && code != NULL)
		report(transaction, right, code, reply);
	if (code != NULL) {
		explicit_bzero(code, strlen(code));
		free(code);
	}
}

static bool admit(struct transaction *transaction, bool right)
{
	struct reply reply;

	report(transaction, right, NULL, &reply);
	if (reply.verdict == VERDICT_NEED_CODE) {
		report_with_code(transaction, right, &reply);
		/* The code went unchecked, and the daemon was there a moment ago. */
		if (reply.verdict == VERDICT_OUTAGE)
			reply.verdict = VERDICT_BROKEN;
	}
	/* Messages ignore PAM_SILENT, which sudo always sets, and never depend on what was typed. */
	if (reply.verdict == VERDICT_OUTAGE || reply.verdict == VERDICT_BROKEN) {
		if (transaction->remote_host == NULL && !password_may_repair(transaction, reply.verdict))
			say(transaction, PAM_ERROR_MSG, "Passwords can't be checked now. Tell an administrator.");
		return outage_allows_password(transaction, reply.verdict, right);
	}
	say(transaction, PAM_ERROR_MSG, reply.message);
	if (reply.verdict != VERDICT_ALLOW || !right)
		return false;
	remember_access(transaction, &reply.access);
	return true;
}

ENTRY_POINT int pam_sm_authenticate(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	struct transaction transaction;
	bool right = has_argument(argc, argv, "success");

	if (right == has_argument(argc, argv, "failure")) {
		pam_syslog(pam, LOG_ERR, "an auth line needs either the argument success or failure");
		return PAM_SERVICE_ERR;
	}
	if (transaction_open(&transaction, pam, flags) != PAM_SUCCESS)
		return PAM_AUTH_ERR;
	transaction.memory->access_at = 0;
	transaction.memory->password_used = false;

	/* With no password, the prompt was cancelled or timed out. */
	const char *password = transaction_item(&transaction, PAM_AUTHTOK);
	if (!right && (password == NULL || is_sshd_dummy(&transaction, password)))
		return PAM_AUTH_ERR;
	if (!admit(&transaction, right))
		return PAM_AUTH_ERR;
	transaction.memory->password_used = true;
	/* This module checks no password, so it must never be the one that lets someone in. */
	return PAM_IGNORE;
}

ENTRY_POINT int pam_sm_setcred(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	(void)pam, (void)flags, (void)argc, (void)argv;
	return PAM_IGNORE;
}
