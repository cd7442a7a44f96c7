/*
 * Runs the shim's parsers for shim_test.go. A line of input is a letter and
 * bytes in hex, and gets one line of output.
 */
#include <sanitizer/asan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "frame.h"
#include "marker.h"

static void print_hex(const void *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		printf("%02x", ((const unsigned char *)bytes)[i]);
}

static void read_reply(const char *bytes, size_t length)
{
	struct frame frame = { .length = length };
	struct reply reply;

	memcpy(frame.bytes, bytes, length);
	ASAN_POISON_MEMORY_REGION(frame.bytes + length, FRAME_MAX - length);
	bool whole = frame_read_reply(&frame, &reply);
	ASAN_UNPOISON_MEMORY_REGION(frame.bytes, FRAME_MAX);
	printf("%d %d %d ", whole, reply.verdict, reply.access.verdict);
	print_hex(reply.message, strlen(reply.message));
}

static void write_request(const char *text)
{
	struct frame frame;

	frame_start(&frame, text);
	for (enum field tag = FIELD_CALL + 1; tag <= FIELD_SUDO_USER; tag++)
		frame_add(&frame, tag, text);
	frame_finish(&frame);
	print_hex(frame.bytes, frame.length);
}

static void read_marker(const char *account)
{
	struct marks marks = marker_read(account, 1000);
	printf("%d%d%d", marks.locked_remotely, marks.locked_locally, marks.disabled);
}

int main(void)
{
	static char line[2 * FRAME_MAX + 3], bytes[FRAME_MAX + 1];

	while (fgets(line, sizeof line, stdin) != NULL) {
		size_t length = (strlen(line) - 2) / 2;
		for (size_t i = 0; i < length; i++)
			bytes[i] = (char)strtol((char[]){ line[1 + 2 * i], line[2 + 2 * i], '\0' }, NULL, 16);
		bytes[length] = '\0';
		if (line[0] == 'r')
			read_reply(bytes, length);
		else if (line[0] == 'w')
			write_request(bytes);
		else
			read_marker(bytes);
		putchar('\n');
		fflush(stdout);
	}
	return 0;
}
