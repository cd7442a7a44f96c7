#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "transaction.h"

#include <pwd.h>
#include <security/pam_ext.h>
#include <security/pam_modutil.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syslog.h>
#include <unistd.h>

/* A shim with another struct memory must use another name. */
#define MEMORY_NAME "uwpolicy.memory.2"
#define AT_END_NAME "uwpolicy.at-end"

#define WAIT_IN_OUTAGE_MS 300
#define OUTAGE_LASTS_S 120
#define ACCESS_FRESH_S 5

static time_t seconds_since_boot(void)
{
	struct timespec now;
	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec + 1;
}

static bool within(time_t then, time_t seconds)
{
	return then != 0 && seconds_since_boot() - then <= seconds;
}

static void free_memory(pam_handle_t *pam, void *memory, int status)
{
	(void)pam, (void)status;
	worker_dismiss(&((struct memory *)memory)->worker);
	free(memory);
}

/* login can try several names in one transaction, and nothing carries over between them. */
static struct memory *recall(pam_handle_t *pam, const char *account)
{
	const void *kept = NULL;
	pam_get_data(pam, MEMORY_NAME, &kept);
	struct memory *memory = (struct memory *)kept;
	if (memory != NULL && strncmp(memory->account, account, FIELD_MAX) == 0)
		return memory;

	memory = calloc(1, sizeof *memory);
	if (memory == NULL)
		return NULL;
	snprintf(memory->account, sizeof memory->account, "%s", account);
	if (pam_set_data(pam, MEMORY_NAME, memory, free_memory) != PAM_SUCCESS) {
		free(memory);
		return NULL;
	}
	return memory;
}

const char *transaction_item(const struct transaction *transaction, int item)
{
	const void *value = NULL;
	return pam_get_item(transaction->pam, item, &value) == PAM_SUCCESS ? value : NULL;
}

int transaction_open(struct transaction *transaction, pam_handle_t *pam, int flags)
{
	*transaction = (struct transaction){ .pam = pam, .silent = flags & PAM_SILENT };

	const char *name = transaction_item(transaction, PAM_USER);
	if (name == NULL || *name == '\0')
		return PAM_USER_UNKNOWN;
	transaction->memory = recall(pam, name);
	if (transaction->memory == NULL)
		return PAM_BUF_ERR;

	const struct passwd *entry = pam_modutil_getpwnam(pam, name);
	transaction->account_exists = entry != NULL;
	transaction->account = entry != NULL ? entry->pw_name : name;
	transaction->uid = entry != NULL ? entry->pw_uid : (uid_t)-1;

	const char *service = transaction_item(transaction, PAM_SERVICE);
	const char *remote_host = transaction_item(transaction, PAM_RHOST);
	transaction->service = service != NULL ? service : "";
	transaction->remote_host = remote_host != NULL && *remote_host != '\0' ? remote_host : NULL;
	return PAM_SUCCESS;
}

enum place transaction_place(const struct transaction *transaction)
{
	/* A program without root is a checker, unless it asks about its own account. */
	if (geteuid() != 0)
		return transaction->uid == geteuid() && transaction->remote_host == NULL ? PLACE_LOCAL : PLACE_REMOTE;
	return place_of(&(struct call){
		.service = transaction->service,
		.remote_host = transaction->remote_host,
		.tty = transaction_item(transaction, PAM_TTY),
		.by_root = getuid() == 0,
		.by_owner = getuid() == transaction->uid,
	});
}

bool for_root(const struct transaction *transaction)
{
	return transaction->uid == 0;
}

bool in_sshd(const struct transaction *transaction)
{
	return strncmp(transaction->service, "sshd", 4) == 0;
}

bool in_passwd(const struct transaction *transaction)
{
	return strcmp(transaction->service, "passwd") == 0;
}

bool in_batch_tool(const struct transaction *transaction)
{
	return strcmp(transaction->service, "chpasswd") == 0 || strcmp(transaction->service, "newusers") == 0;
}

static void complete(const struct transaction *transaction, struct frame *request, int wait_ms)
{
	frame_add_number(request, FIELD_WAIT_MS, (unsigned long)wait_ms);
	frame_add(request, FIELD_ACCOUNT, transaction->account);
	frame_add_flag(request, FIELD_ACCOUNT_EXISTS, transaction->account_exists);
	frame_add(request, FIELD_SERVICE, transaction->service);
	frame_add(request, FIELD_REMOTE_HOST, transaction->remote_host);
	frame_add(request, FIELD_TTY, transaction_item(transaction, PAM_TTY));
	frame_add_number(request, FIELD_REAL_UID, getuid());
	frame_add_flag(request, FIELD_KNOWS_PLACE, true);
	frame_finish(request);
}

static int patience(const struct transaction *transaction, int wait_ms)
{
	return within(transaction->memory->outage_at, OUTAGE_LASTS_S) ? WAIT_IN_OUTAGE_MS : wait_ms;
}

void ask_daemon(struct transaction *transaction, struct frame *request, int wait_ms, struct reply *reply)
{
	struct memory *memory = transaction->memory;

	wait_ms = patience(transaction, wait_ms);
	complete(transaction, request, wait_ms);
	/* One worker makes the three calls of a change, where the host is known not to mind a child. */
	struct worker *kept = in_passwd(transaction) || in_batch_tool(transaction) ? &memory->worker : NULL;
	int error = worker_call(kept, request, wait_ms, reply);
	explicit_bzero(request, sizeof *request);

	memory->outage_at = reply->verdict == VERDICT_OUTAGE ? seconds_since_boot() : 0;
	if (error != 0)
		pam_syslog(transaction->pam, LOG_ERR, "the worker failed: %s", reply->message);
	else if (reply->verdict == VERDICT_BROKEN || reply->verdict == VERDICT_OUTAGE)
		pam_syslog(transaction->pam, LOG_ERR, "no verdict from the daemon: %s", reply->message);
}

static void send_if_ended_well(pam_handle_t *pam, void *request, int status)
{
	struct reply reply;
	(void)pam;
	/* In a fork, or when the request is withdrawn, status has further bits set. */
	if (status == PAM_SUCCESS)
		worker_call(NULL, request, WAIT_MS, &reply);
	explicit_bzero(request, sizeof(struct frame));
	free(request);
}

void tell_daemon_at_end(struct transaction *transaction, struct frame *request)
{
	struct frame *kept = malloc(sizeof *kept);
	if (kept != NULL) {
		complete(transaction, request, patience(transaction, WAIT_MS));
		*kept = *request;
		if (pam_set_data(transaction->pam, AT_END_NAME, kept, send_if_ended_well) != PAM_SUCCESS)
			send_if_ended_well(transaction->pam, kept, PAM_BUF_ERR);
	}
	explicit_bzero(request, sizeof *request);
}

void tell_nothing_at_end(struct transaction *transaction)
{
	pam_set_data(transaction->pam, AT_END_NAME, NULL, NULL);
}

void remember_access(struct transaction *transaction, const struct access *access)
{
	transaction->memory->access = *access;
	transaction->memory->access_at = seconds_since_boot();
}

bool access_is_fresh(const struct transaction *transaction)
{
	return within(transaction->memory->access_at, ACCESS_FRESH_S);
}

void say(const struct transaction *transaction, int style, const char *text)
{
	while (*text != '\0') {
		int length = (int)strcspn(text, "\n");
		pam_prompt(transaction->pam, style, NULL, "%.*s", length, text);
		text += length + (text[length] == '\n');
	}
}
