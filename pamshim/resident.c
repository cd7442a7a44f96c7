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
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "channel.h"
#include "paths.h"

#define TAKEN 'T'
#define WITHDRAWN "W"

/* A login makes several calls, and waits in full for a silent worker only once. */
#define TAKE_MS 1000
#define TAKE_WITH_NO_STAND_IN_MS 3000
#define TAKE_AFTER_SILENCE_MS 200
#define SILENCE_LASTS_MS 60000
#define REPLY_MARGIN_MS 1500

static atomic_llong silent_until;

static bool post(int descriptor)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX, .sun_path = WORKER_PAIR_SOCKET };
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof descriptor)] = { 0 };
	struct msghdr message = {
		.msg_name = &address, .msg_namelen = sizeof address,
		.msg_iov = &(struct iovec){ .iov_base = "", .iov_len = 1 }, .msg_iovlen = 1,
		.msg_control = control, .msg_controllen = sizeof control,
	};
	struct cmsghdr *rights = CMSG_FIRSTHDR(&message);
	int sender[2];

	*rights = (struct cmsghdr){ .cmsg_len = CMSG_LEN(sizeof descriptor), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS };
	memcpy(CMSG_DATA(rights), &descriptor, sizeof descriptor);
	if (socketpair(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0, sender) != 0)
		return false;
	bool sent = sendmsg(sender[0], &message, MSG_NOSIGNAL | MSG_DONTWAIT) == 1;
	close(sender[0]);
	close(sender[1]);
	return sent;
}

/* A unit whose RestrictAddressFamilies leaves out AF_UNIX may still make a pair, so the worker is sent one end. */
static int dial_by_pair(void)
{
	int ends[2];
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0, ends) != 0)
		return -1;
	bool sent = post(ends[1]);
	close(ends[1]);
	if (!sent)
		close(ends[0]);
	return sent ? ends[0] : -1;
}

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

/* Where no spawned worker could stand in, giving up early on a slow or restarting one gains nothing. */
static int patience_ms(bool by_pair)
{
	struct rlimit space;

	if (now_ms() < silent_until)
		return TAKE_AFTER_SILENCE_MS;
	bool cramped = getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_max != RLIM_INFINITY;
	return cramped || by_pair ? TAKE_WITH_NO_STAND_IN_MS : TAKE_MS;
}

static int hand_over(int channel, const struct frame *request, int timeout_ms)
{
	/* Sent at once, so that killing the host can't dodge a count. Part of a frame is no request. */
	if (!channel_send(channel, request))
		return NOT_TAKEN;
	int error = await_taking(channel, timeout_ms);
	silent_until = error == ETIMEDOUT ? now_ms() + SILENCE_LASTS_MS : 0;
	return error == ETIMEDOUT ? withdraw(channel) : error;
}

int resident_call(const struct frame *request, int wait_ms, struct reply *reply)
{
	int channel = dial();
	bool by_pair = channel < 0 && errno == EAFNOSUPPORT;
	if (by_pair)
		channel = dial_by_pair();
	if (channel < 0)
		return NOT_TAKEN;
	int error = hand_over(channel, request, patience_ms(by_pair));
	if (error == 0)
		error = channel_receive(channel, wait_ms + REPLY_MARGIN_MS, reply);
	close(channel);
	return error;
}
