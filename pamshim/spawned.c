#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "spawned.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "channel.h"
#include "paths.h"

/* The worker uses no descriptor that it inherits, so one above this does no harm. */
#define DESCRIPTORS_TO_CLOSE 1024
#define START_MS 10000

static int keep_only_pipe(posix_spawn_file_actions_t *files, int pipe)
{
	long limit = sysconf(_SC_OPEN_MAX);
	int error = posix_spawn_file_actions_adddup2(files, pipe, STDIN_FILENO);
	for (int fd = STDERR_FILENO + 1; error == 0 && fd < DESCRIPTORS_TO_CLOSE && fd < limit; fd++) {
		if (fcntl(fd, F_GETFD) == 0)
			error = posix_spawn_file_actions_addclose(files, fd);
	}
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
	/* A few short calls need no second processor and no collector, and start sooner without. */
	char *const environment[] = { "GOMAXPROCS=1", "GOGC=off", NULL };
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

/* On Linux sigprocmask acts on one thread, and before glibc 2.32 pthread_sigmask needs libpthread. */
static void block_sigchld(sigset_t *sigchld, sigset_t *before)
{
	sigemptyset(sigchld);
	sigaddset(sigchld, SIGCHLD);
	sigprocmask(SIG_BLOCK, sigchld, before);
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
	sigprocmask(SIG_SETMASK, &before, NULL);
	worker->pid = 0;
}

static int start(struct worker *worker, const struct frame *request)
{
	int pipes[2];
	pid_t pid = 0;

	/* A socket pair, because a pipe would raise SIGPIPE in the host. */
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pipes) != 0)
		return errno;
	/* Sent before the worker starts, so that killing the host can't dodge a count. */
	int error = channel_send(pipes[0], request) ? spawn(pipes[1], &pid) : EIO;
	close(pipes[1]);
	if (error == 0)
		*worker = (struct worker){ .pid = pid, .pipe = pipes[0] };
	else
		close(pipes[0]);
	return error;
}

int spawned_call(struct worker *kept, const struct frame *request, int wait_ms, struct reply *reply)
{
	struct worker once = { .pid = 0 }, *worker = kept != NULL ? kept : &once;
	sigset_t sigchld, before;
	int error = 0;

	block_sigchld(&sigchld, &before);
	if (worker->pid == 0 || !channel_send(worker->pipe, request)) {
		worker_dismiss(worker);
		error = start(worker, request);
	}
	if (error == 0)
		error = channel_receive(worker->pipe, wait_ms + START_MS, reply);
	/* In place of a closed standard stream, the pipe would get the host's prompts. */
	if (error != 0 || kept == NULL || worker->pipe <= STDERR_FILENO)
		worker_dismiss(worker);
	sigprocmask(SIG_SETMASK, &before, NULL);
	return error;
}
