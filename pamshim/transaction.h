/* What the module knows of one PAM transaction, and how it asks the daemon about it. */
#ifndef UWPOLICY_TRANSACTION_H
#define UWPOLICY_TRANSACTION_H

#include <security/pam_modules.h>
#include <stdbool.h>
#include <sys/types.h>
#include <time.h>

#include "frame.h"
#include "place.h"
#include "worker.h"

/* Kept from one call to the next, so that a login starts one worker and waits out one outage. */
struct memory {
	char account[FIELD_MAX + 1];
	bool password_used;
	bool key_and_code_used;
	bool change_prepared;
	time_t outage_at; /* seconds since boot; 0 is never */
	time_t access_at;
	struct access access;
	struct worker worker;
};

struct transaction {
	pam_handle_t *pam;
	bool silent;
	const char *account; /* as NSS spells it, if NSS knows it */
	bool account_exists;
	uid_t uid;
	const char *service;
	const char *remote_host; /* NULL if none is named */
	struct memory *memory;
};

int transaction_open(struct transaction *transaction, pam_handle_t *pam, int flags);
const char *transaction_item(const struct transaction *transaction, int item);

enum place transaction_place(const struct transaction *transaction);
bool for_root(const struct transaction *transaction);
bool in_sshd(const struct transaction *transaction);
bool in_passwd(const struct transaction *transaction);
/* chpasswd or newusers, which give the same answer to every prompt. */
bool in_batch_tool(const struct transaction *transaction);

/*
 * A hung daemon must cost a login under five seconds. A process waits in full
 * only once, and the longest login has two: sshd, then the passwd that it runs
 * for a key login whose password has expired.
 */
#define WAIT_MS 2000
#define WAIT_FOR_COUNT_MS 3000
#define WAIT_FOR_HASH_MS 30000

/* Completes the request, sends it and wipes it. */
void ask_daemon(struct transaction *transaction, struct frame *request, int wait_ms, struct reply *reply);

/* Wipes the request, and sends a copy if the program passes PAM_SUCCESS to pam_end. */
void tell_daemon_at_end(struct transaction *transaction, struct frame *request);
void tell_nothing_at_end(struct transaction *transaction);

void remember_access(struct transaction *transaction, const struct access *access);
bool access_is_fresh(const struct transaction *transaction);

/* Shows each line of the text, in the style PAM_TEXT_INFO or PAM_ERROR_MSG. */
void say(const struct transaction *transaction, int style, const char *text);

#endif
