/*
 * A connection carries one request. The worker writes TAKEN before it passes
 * the request on, and then the reply. A shim that tires of waiting for TAKEN
 * writes WITHDRAWN and shuts its reading side, which makes the worker's write
 * fail. The kernel puts that shutdown and that write in one order, so the two
 * ends agree on who has the request, and it is never counted twice.
 * cmd/pam_uwpolicy/resident.go is the other half.
 */
#include "resident.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "channel.h"
#include "paths.h"

#define TAKEN 'T'
#define WITHDRAWN "W"

/* A login makes several calls, and waits in full for a silent worker only once. */
#define TAKE_MS 1000
#define TAKE_AFTER_SILENCE_MS 200
#define SILENCE_LASTS_MS 60000
#define REPLY_MARGIN_MS 1500

static atomic_llong silent_until;

static int dial(void)
{
	const struct sockaddr_un address = { .sun_family = AF_UNIX, .sun_path = WORKER_SOCKET };
	int channel = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	if (channel >= 0 && connect(channel, (const struct sockaddr *)&address, sizeof address) != 0) {
		close(channel);
		return -1;
	}
	return channel;
}

static int await_taking(int channel, int timeout_ms)
{
	char byte = 0;
	size_t length = 0;
	int error = channel_read(channel, now_ms() + timeout_ms, &byte, 1, &length);
	if (error == EPIPE)
		return NOT_TAKEN;
	return error == 0 && byte != TAKEN ? EPROTO : error;
}

static int withdraw(int channel)
{
	/* If the worker has gone, the send fails, and what it left to read still tells. */
	if ((send(channel, WITHDRAWN, 1, MSG_NOSIGNAL) != 1 && errno != EPIPE) || shutdown(channel, SHUT_RD) != 0)
		return errno;
	return await_taking(channel, 0);
}

static int hand_over(int channel, const struct frame *request)
{
	/* Sent at once, so that killing the host can't dodge a count. Part of a frame is no request. */
	if (!channel_send(channel, request))
		return NOT_TAKEN;
	int error = await_taking(channel, now_ms() < silent_until ? TAKE_AFTER_SILENCE_MS : TAKE_MS);
	silent_until = error == ETIMEDOUT ? now_ms() + SILENCE_LASTS_MS : 0;
	return error == ETIMEDOUT ? withdraw(channel) : error;
}

int resident_call(const struct frame *request, int wait_ms, struct reply *reply)
{
	int channel = dial();
	if (channel < 0)
		return NOT_TAKEN;
	int error = hand_over(channel, request);
	if (error == 0)
		error = channel_receive(channel, wait_ms + REPLY_MARGIN_MS, reply);
	close(channel);
	return error;
}
