/*
 * The messages between the shim and its worker. cmd/pam_uwpolicy/frame.go is
 * the other half.
 *
 * A frame is a version byte, then fields, then FIELD_END. A field is a tag
 * byte, a two-byte big-endian length and that much text. A reader skips tags
 * that it doesn't know, so a shim that was loaded before an upgrade works with
 * the new worker. Never reuse a number.
 */
#ifndef UWPOLICY_FRAME_H
#define UWPOLICY_FRAME_H

#include <stdbool.h>
#include <stddef.h>

#define FRAME_VERSION 1
#define FRAME_MAX 16384
/* Longer text is cut. This is past every limit of the daemon's, which then refuses it. */
#define FIELD_MAX 1024
#define MESSAGE_MAX 6144

enum field {
	FIELD_END = 0,
	FIELD_CALL = 1,
	FIELD_WAIT_MS = 2,
	FIELD_ACCOUNT = 3,
	FIELD_ACCOUNT_EXISTS = 4,
	FIELD_SERVICE = 5,
	FIELD_REMOTE_HOST = 6,
	FIELD_TTY = 7,
	FIELD_REAL_UID = 8,
	FIELD_PASSWORD = 9,
	FIELD_OLD_PASSWORD = 10,
	FIELD_CODE = 11,
	FIELD_PASSWORD_USED = 12,
	FIELD_FORCED = 13,
	FIELD_BATCH = 14,
	FIELD_SUDO_USER = 15,
	FIELD_KNOWS_PLACE = 16, /* a flag: the shim tells local from remote as the daemon does */
	FIELD_CODE_UNANSWERED = 17, /* a flag */

	FIELD_VERDICT = 64,
	FIELD_MESSAGE = 65,
	FIELD_ACCESS = 66,
	FIELD_ACCESS_MESSAGE = 67,
	FIELD_SESSION_MAX = 68,
};

enum verdict {
	/* The worker did not start, died or spoke nonsense. A caller can cause this. */
	VERDICT_BROKEN,
	/* The daemon is unreachable, hung or unable to decide. */
	VERDICT_OUTAGE,
	VERDICT_ALLOW,
	VERDICT_DENY,
	VERDICT_NEED_CODE,
	VERDICT_CHANGE_PASSWORD,
};

struct frame {
	size_t length;
	unsigned char bytes[FRAME_MAX];
};

struct access {
	enum verdict verdict;
	char message[MESSAGE_MAX];
	char session_max[24]; /* seconds, or empty */
};

struct reply {
	enum verdict verdict;
	char message[MESSAGE_MAX];
	struct access access;
};

void frame_start(struct frame *frame, const char *call);
/* A NULL text adds nothing. */
void frame_add(struct frame *frame, enum field tag, const char *text);
void frame_add_number(struct frame *frame, enum field tag, unsigned long number);
void frame_add_flag(struct frame *frame, enum field tag, bool set);
void frame_finish(struct frame *frame);

/* Returns false, and a reply that is VERDICT_BROKEN, unless the frame is whole. */
bool frame_read_reply(const struct frame *frame, struct reply *reply);

#endif
