/* The auth phase: reports a right or a wrong password, and takes the verdict on locks. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <security/pam_ext.h>
#include <stdlib.h>
#include <syslog.h>
#include <unistd.h>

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

static void describe(const struct transaction *transaction, const char *call, struct frame *request)
{
	frame_start(request, call);
	frame_add(request, FIELD_PASSWORD, transaction_item(transaction, PAM_AUTHTOK));
}

static void report(struct transaction *transaction, const char *call, struct reply *reply)
{
	struct frame request;
	describe(transaction, call, &request);
	ask_daemon(transaction, &request, WAIT_FOR_COUNT_MS, reply);
}

/*
 * The code is asked for after a wrong password too, so the prompt reveals
 * nothing. That password counts even if the prompt gets no answer, or the
 * empty one that Exim gives.
 */
static void report_with_code(struct transaction *transaction, const char *call, struct reply *reply)
{
	struct frame request;
	char *code = NULL;
	bool answered = pam_prompt(transaction->pam, PAM_PROMPT_ECHO_OFF, &code, "Verification code: ") == PAM_SUCCESS &&
			code != NULL && *code != '\0' && !is_sshd_dummy(transaction, code);

	describe(transaction, call, &request);
	frame_add(&request, FIELD_CODE, answered ? code : NULL);
	frame_add_flag(&request, FIELD_CODE_UNANSWERED, !answered);
	if (code != NULL) {
		explicit_bzero(code, strlen(code));
		free(code);
	}
	ask_daemon(transaction, &request, WAIT_FOR_COUNT_MS, reply);
	/* The code went unchecked, and the daemon was there a moment ago. */
	if (reply->verdict == VERDICT_OUTAGE)
		reply->verdict = VERDICT_BROKEN;
}

static void forget_last_try(struct transaction *transaction)
{
	transaction->memory->access_at = 0;
	transaction->memory->password_used = false;
	transaction->memory->key_and_code_used = false;
}

/* sshd lists there, a line each, the methods that have succeeded so far. */
static bool key_was_accepted(pam_handle_t *pam)
{
	static const char key[] = "\npublickey ";
	const char *methods = pam_getenv(pam, "SSH_AUTH_INFO_0");
	return methods != NULL && (strncmp(methods, key + 1, strlen(key + 1)) == 0 || strstr(methods, key) != NULL);
}

/* An enrolled account with no password follows its key with a code. Any other goes on to its password. */
static int admit_key_and_code(pam_handle_t *pam, int flags)
{
	struct transaction transaction;
	struct reply reply;

	if (!key_was_accepted(pam) || transaction_open(&transaction, pam, flags) != PAM_SUCCESS ||
	    !in_sshd(&transaction) || getuid() != 0)
		return PAM_IGNORE;
	forget_last_try(&transaction);
	report(&transaction, "key", &reply);
	if (reply.verdict != VERDICT_NEED_CODE)
		return PAM_IGNORE;
	report_with_code(&transaction, "key", &reply);
	if (reply.verdict != VERDICT_ALLOW)
		return PAM_AUTH_ERR;
	remember_access(&transaction, &reply.access);
	transaction.memory->key_and_code_used = true;
	return PAM_SUCCESS;
}

static bool admit(struct transaction *transaction, bool right)
{
	const char *call = right ? "success" : "failure";
	struct reply reply;

	report(transaction, call, &reply);
	if (reply.verdict == VERDICT_NEED_CODE)
		report_with_code(transaction, call, &reply);
	/* Messages ignore PAM_SILENT, which sudo always sets, and never depend on what was typed. */
	if (reply.verdict == VERDICT_OUTAGE || reply.verdict == VERDICT_BROKEN) {
		if (transaction_place(transaction) != PLACE_REMOTE && !password_may_repair(transaction, reply.verdict))
			say(transaction, PAM_ERROR_MSG,
			    "Passwords can't be checked now. Tell an administrator.\n"
			    "The repair is in /usr/share/uwpolicy/locked-out.md.");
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
	bool key = has_argument(argc, argv, "key");

	if (right + key + has_argument(argc, argv, "failure") != 1) {
		pam_syslog(pam, LOG_ERR, "an auth line needs one of the arguments key, success and failure");
		return PAM_SERVICE_ERR;
	}
	if (key)
		return admit_key_and_code(pam, flags);
	if (transaction_open(&transaction, pam, flags) != PAM_SUCCESS)
		return PAM_AUTH_ERR;
	if (right && transaction.memory->key_and_code_used) {
		transaction.memory->key_and_code_used = false;
		return PAM_IGNORE;
	}
	forget_last_try(&transaction);

	/* With no password, the prompt was cancelled or timed out. */
	const char *password = transaction_item(&transaction, PAM_AUTHTOK);
	if (!right && (password == NULL || is_sshd_dummy(&transaction, password)))
		return PAM_AUTH_ERR;
	if (!admit(&transaction, right))
		return PAM_AUTH_ERR;
	transaction.memory->password_used = true;
	/* This module checks no password, so it must never be the one that accepts it. */
	return PAM_IGNORE;
}

ENTRY_POINT int pam_sm_setcred(pam_handle_t *pam, int flags, int argc, const char **argv)
{
	(void)pam, (void)flags, (void)argc, (void)argv;
	return PAM_IGNORE;
}
