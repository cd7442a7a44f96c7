#include "channel.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <time.h>

long long now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

bool channel_send(int channel, const struct frame *request)
{
	return send(channel, request->bytes, request->length, MSG_NOSIGNAL | MSG_DONTWAIT) == (ssize_t)request->length;
}

int channel_read(int channel, long long deadline_ms, void *into, size_t room, size_t *length)
{
	for (;;) {
		/* Past the deadline, still take what came while we were stopped. */
		long long left = deadline_ms - now_ms();
		struct pollfd readable = { .fd = channel, .events = POLLIN };
		int ready = poll(&readable, 1, left > 0 ? (int)left : 0);
		if (ready == 0)
			return ETIMEDOUT;
		ssize_t got = ready < 0 ? -1 : recv(channel, into, room, MSG_DONTWAIT);
		if (got > 0) {
			*length += (size_t)got;
			return 0;
		}
		if (got == 0 || errno == ECONNRESET)
			return EPIPE;
		if (errno != EINTR && errno != EAGAIN)
			return errno;
	}
}

int channel_receive(int channel, int timeout_ms, struct reply *reply)
{
	struct frame frame = { .length = 0 };
	long long deadline = now_ms() + timeout_ms;
	int error = 0;

	while (error == 0 && !frame_read_reply(&frame, reply))
		error = channel_read(channel, deadline, frame.bytes + frame.length, sizeof frame.bytes - frame.length,
				     &frame.length);
	return error;
}
