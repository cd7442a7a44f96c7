#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "worker.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "paths.h"

#define SPARE_DESCRIPTORS 16

static int keep_only_pipe(posix_spawn_file_actions_t *files, int pipe)
{
	int error = posix_spawn_file_actions_adddup2(files, pipe, STDIN_FILENO);
	if (error == 0)
		error = posix_spawn_file_actions_addclosefrom_np(files, STDERR_FILENO + 1);
	if (error == 0)
		error = posix_spawn_file_actions_addopen(files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
	if (error == 0)
		error = posix_spawn_file_actions_adddup2(files, STDOUT_FILENO, STDERR_FILENO);
	return error;
}

/* Its own session keeps the terminal's Ctrl-C and hang-up from the worker. */
static int detach(posix_spawnattr_t *attributes)
{
	sigset_t none, all;
	sigemptyset(&none);
	sigfillset(&all);
	int error = posix_spawnattr_setsigmask(attributes, &none);
	if (error == 0)
		error = posix_spawnattr_setsigdefault(attributes, &all);
	if (error == 0)
		error = posix_spawnattr_setflags(attributes,
			POSIX_SPAWN_SETSID | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
	return error;
}

static int spawn(int pipe, pid_t *worker)
{
	char *const arguments[] = { WORKER_LOADER, NULL };
	char *const environment[] = { NULL };
	posix_spawn_file_actions_t files;
	posix_spawnattr_t attributes;

	int error = posix_spawn_file_actions_init(&files);
	if (error != 0)
		return error;
	error = posix_spawnattr_init(&attributes);
	if (error == 0) {
		error = keep_only_pipe(&files, pipe);
		if (error == 0)
			error = detach(&attributes);
		if (error == 0)
			error = posix_spawn(worker, WORKER_LOADER, &files, &attributes, arguments, environment);
		posix_spawnattr_destroy(&attributes);
	}
	posix_spawn_file_actions_destroy(&files);
	return error;
}

static long long now_ms(void)
{
	struct timespec now;
	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static int receive(int pipe, int timeout_ms, struct reply *reply)
{
	struct frame frame = { .length = 0 };
	long long deadline = now_ms() + timeout_ms;

	while (!frame_read_reply(&frame, reply)) {
		/* Past the deadline, still take a reply that came while we were stopped. */
		long long left = deadline - now_ms();
		struct pollfd readable = { .fd = pipe, .events = POLLIN };
		int ready = poll(&readable, 1, left > 0 ? (int)left : 0);
		if (ready == 0)
			return ETIMEDOUT;
		ssize_t got = ready < 0 ? -1 :
			recv(pipe, frame.bytes + frame.length, sizeof frame.bytes - frame.length, MSG_DONTWAIT);
		if (got > 0)
			frame.length += (size_t)got;
		else if (got == 0)
			return EPIPE;
		else if (errno != EINTR && errno != EAGAIN)
			return errno;
	}
	return 0;
}

/* The host may ignore SIGCHLD or reap in another thread, and a reaped pid is not ours to kill. */
static void reap(pid_t worker)
{
	if (waitpid(worker, NULL, WNOHANG) != 0 || kill(worker, SIGKILL) != 0)
		return;
	while (waitpid(worker, NULL, 0) < 0 && errno == EINTR)
		continue;
}

/*
 * Takes back the worker's SIGCHLD, which the host does not expect. Swapping
 * the handler instead would race with the host's other threads. Signals merge,
 * so one is put back if a child of the host's has news too.
 */
static void swallow_sigchld(const sigset_t *sigchld, pid_t worker)
{
	const struct timespec no_wait = { 0, 0 };
	siginfo_t taken, other = { .si_pid = 0 };

	if (sigtimedwait(sigchld, &taken, &no_wait) != SIGCHLD)
		return;
	waitid(P_ALL, 0, &other, WEXITED | WSTOPPED | WCONTINUED | WNOHANG | WNOWAIT);
	if (taken.si_pid != worker || other.si_pid != 0)
		kill(getpid(), SIGCHLD);
}

static void block_sigchld(sigset_t *sigchld, sigset_t *before)
{
	sigemptyset(sigchld);
	sigaddset(sigchld, SIGCHLD);
	pthread_sigmask(SIG_BLOCK, sigchld, before);
}

void worker_dismiss(struct worker *worker)
{
	sigset_t sigchld, before;
	if (worker->pid == 0)
		return;
	block_sigchld(&sigchld, &before);
	reap(worker->pid);
	close(worker->pipe);
	swallow_sigchld(&sigchld, worker->pid);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	worker->pid = 0;
}

static bool send_whole(int pipe, const struct frame *request)
{
	return send(pipe, request->bytes, request->length, MSG_NOSIGNAL | MSG_DONTWAIT) == (ssize_t)request->length;
}

/*
 * A wrong password makes other modules open sockets. So with just the right
 * limit, a caller could leave room to report a right password but not a wrong
 * one. This counts only what the caller passed on, which is the same for both.
 */
static bool caller_left_room(void)
{
	int room = 0;
	long limit = sysconf(_SC_OPEN_MAX);
	for (int fd = 0; fd < limit && room < SPARE_DESCRIPTORS; fd++) {
		int flags = fcntl(fd, F_GETFD);
		room += flags < 0 || (flags & FD_CLOEXEC);
	}
	return room == SPARE_DESCRIPTORS;
}

static int start(struct worker *worker, const struct frame *request)
{
	int pipes[2];
	pid_t pid = 0;

	if (!caller_left_room())
		return EMFILE;
	/* A socket pair, because a pipe would raise SIGPIPE in the host. */
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pipes) != 0)
		return errno;
	/* Sent before the worker starts, so that killing the host can't dodge a count. */
	int error = send_whole(pipes[0], request) ? spawn(pipes[1], &pid) : EIO;
	close(pipes[1]);
	if (error == 0)
		*worker = (struct worker){ .pid = pid, .pipe = pipes[0] };
	else
		close(pipes[0]);
	return error;
}

int worker_call(struct worker *kept, const struct frame *request, int timeout_ms, struct reply *reply)
{
	struct worker once = { .pid = 0 }, *worker = kept != NULL ? kept : &once;
	sigset_t sigchld, before;
	int error = 0;

	memset(reply, 0, sizeof *reply);
	block_sigchld(&sigchld, &before);
	if (worker->pid == 0 || !send_whole(worker->pipe, request)) {
		worker_dismiss(worker);
		error = start(worker, request);
	}
	if (error == 0)
		error = receive(worker->pipe, timeout_ms, reply);
	/* In place of a closed standard stream, the pipe would get the host's prompts. */
	if (error != 0 || kept == NULL || worker->pipe <= STDERR_FILENO)
		worker_dismiss(worker);
	pthread_sigmask(SIG_SETMASK, &before, NULL);
	return error;
}
