#include "frame.h"

#include <stdio.h>
#include <string.h>

#define FIELD_HEADER 3

_Static_assert(2 + FIELD_SUDO_USER * (FIELD_HEADER + FIELD_MAX) + 2 * (FIELD_HEADER + 1) <= FRAME_MAX,
	       "a request with every field must fit");

void frame_start(struct frame *frame, const char *call)
{
	frame->bytes[0] = FRAME_VERSION;
	frame->length = 1;
	frame_add(frame, FIELD_CALL, call);
}

void frame_add(struct frame *frame, enum field tag, const char *text)
{
	if (text == NULL)
		return;
	size_t length = strlen(text);
	if (length > FIELD_MAX)
		length = FIELD_MAX;
	unsigned char *field = frame->bytes + frame->length;
	field[0] = (unsigned char)tag;
	field[1] = (unsigned char)(length >> 8);
	field[2] = (unsigned char)length;
	memcpy(field + FIELD_HEADER, text, length);
	frame->length += FIELD_HEADER + length;
}

void frame_add_number(struct frame *frame, enum field tag, unsigned long number)
{
	char text[24];
	snprintf(text, sizeof text, "%lu", number);
	frame_add(frame, tag, text);
}

void frame_add_flag(struct frame *frame, enum field tag, bool set)
{
	frame_add(frame, tag, set ? "1" : NULL);
}

void frame_finish(struct frame *frame)
{
	frame->bytes[frame->length++] = FIELD_END;
}

static enum verdict read_verdict(const unsigned char *text, size_t length)
{
	static const char *const names[] = {
		[VERDICT_OUTAGE] = "outage",
		[VERDICT_ALLOW] = "allow",
		[VERDICT_DENY] = "deny",
		[VERDICT_NEED_CODE] = "need-code",
		[VERDICT_CHANGE_PASSWORD] = "change-password",
	};
	for (size_t i = VERDICT_OUTAGE; i < sizeof names / sizeof *names; i++) {
		if (strlen(names[i]) == length && memcmp(names[i], text, length) == 0)
			return (enum verdict)i;
	}
	return VERDICT_BROKEN;
}

static void read_text(char *to, size_t size, const unsigned char *text, size_t length)
{
	if (length >= size)
		length = size - 1;
	memcpy(to, text, length);
	to[length] = '\0';
}

static void read_field(struct reply *reply, unsigned char tag, const unsigned char *text, size_t length)
{
	struct access *access = &reply->access;
	switch (tag) {
	case FIELD_VERDICT:
		reply->verdict = read_verdict(text, length);
		break;
	case FIELD_MESSAGE:
		read_text(reply->message, sizeof reply->message, text, length);
		break;
	case FIELD_ACCESS:
		access->verdict = read_verdict(text, length);
		break;
	case FIELD_ACCESS_MESSAGE:
		read_text(access->message, sizeof access->message, text, length);
		break;
	case FIELD_SESSION_MAX:
		read_text(access->session_max, sizeof access->session_max, text, length);
		break;
	default:
		break;
	}
}

bool frame_read_reply(const struct frame *frame, struct reply *reply)
{
	memset(reply, 0, sizeof *reply);
	if (frame->length == 0 || frame->bytes[0] != FRAME_VERSION)
		return false;
	for (size_t at = 1; at < frame->length;) {
		const unsigned char *field = frame->bytes + at;
		if (field[0] == FIELD_END)
			return true;
		size_t left = frame->length - at;
		if (left < FIELD_HEADER)
			break;
		size_t length = (size_t)field[1] << 8 | field[2];
		if (length > left - FIELD_HEADER)
			break;
		read_field(reply, field[0], field + FIELD_HEADER, length);
		at += FIELD_HEADER + length;
	}
	memset(reply, 0, sizeof *reply);
	return false;
}
