/*
 * Usage: transactions COUNT
 *
 * Makes PAM transactions as a long-lived, threaded server would, and fails if
 * one goes wrong or leaves anything behind.
 */
#include <dirent.h>
#include <errno.h>
#include <pthread.h>
#include <security/pam_appl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS 4
#define KINDS 20

size_t __sanitizer_get_current_allocated_bytes(void);

static atomic_int left;
static volatile sig_atomic_t sigchlds;

#define WANT(condition) ((condition) ? (void)0 : (fprintf(stderr, "line %d: not %s\n", __LINE__, #condition), exit(1)))

static int converse(int count, const struct pam_message **messages, struct pam_response **responses, void *answer)
{
	*responses = calloc((size_t)count, sizeof **responses);
	for (int i = 0; i < count; i++) {
		if (messages[i]->msg_style == PAM_PROMPT_ECHO_OFF)
			(*responses)[i].resp = strdup(answer);
	}
	return PAM_SUCCESS;
}

static void log_in(pam_handle_t *pam)
{
	WANT(pam_authenticate(pam, 0) == PAM_SUCCESS);
	WANT(pam_acct_mgmt(pam, 0) == PAM_SUCCESS);
	WANT(pam_setcred(pam, PAM_ESTABLISH_CRED) == PAM_SUCCESS);
	WANT(pam_open_session(pam, 0) == PAM_SUCCESS);
	WANT(pam_close_session(pam, 0) == PAM_SUCCESS);
}

static void transact(int kind)
{
	enum { WRONG, WEAK, LOCKED, DISABLED, ENORMOUS };
	char enormous[5000] = "";
	const char *user = kind == LOCKED ? "locked" : kind == DISABLED ? "dir-disabled" : "bob";
	const struct pam_conv conversation = { converse, kind == ENORMOUS ? enormous : "qwerty" };
	pam_handle_t *pam;

	memset(enormous, 0xff, sizeof enormous - 1);
	WANT(pam_start(kind == WRONG ? "sanitized-unix" : "sshd-sanitized", user, &conversation, &pam) == PAM_SUCCESS);
	if (kind == WRONG || kind == LOCKED)
		WANT(pam_authenticate(pam, 0) == PAM_AUTH_ERR);
	else if (kind == WEAK || kind == ENORMOUS)
		WANT(pam_chauthtok(pam, 0) == PAM_AUTHTOK_ERR);
	else if (kind == DISABLED)
		WANT(pam_acct_mgmt(pam, 0) == PAM_ACCT_EXPIRED);
	else
		log_in(pam);
	WANT(pam_end(pam, PAM_SUCCESS) == PAM_SUCCESS);
}

static void *serve(void *unused)
{
	for (int number; (number = left--) > 0;)
		transact(number % KINDS);
	return unused;
}

static void serve_in_threads(int count)
{
	pthread_t threads[THREADS];
	left = count;
	for (int i = 0; i < THREADS; i++)
		WANT(pthread_create(&threads[i], NULL, serve, NULL) == 0);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
}

static int entries(const char *path)
{
	int count = 0;
	DIR *folder = opendir(path);
	while (readdir(folder) != NULL)
		count++;
	closedir(folder);
	return count;
}

/* The module's descriptors then take the numbers that the worker's streams will have. */
static void transact_without_streams(void)
{
	int saved[3];
	for (int fd = 0; fd < 3; fd++)
		saved[fd] = dup(fd);
	for (int fd = 0; fd < 3; fd++)
		close(fd);
	transact(KINDS - 1);
	for (int fd = 0; fd < 3; fd++)
		dup2(saved[fd], fd);
}

static void count_sigchld(int signal)
{
	(void)signal;
	sigchlds++;
}

int main(int argc, char **argv)
{
	struct sigaction action = { .sa_handler = count_sigchld };
	sigset_t blocked;

	WANT(argc == 2);
	sigaction(SIGCHLD, &action, NULL);
	transact(0);
	sigchlds = 0; /* pam_unix may have run its helper */
	for (int kind = 1; kind < KINDS; kind++)
		transact(kind);
	transact_without_streams();
	pthread_sigmask(SIG_BLOCK, NULL, &blocked);
	WANT(sigchlds == 0 && !sigismember(&blocked, SIGCHLD));
	WANT(entries("/proc/self/task") == 3); /* with . and .. */

	serve_in_threads(2 * KINDS);
	int descriptors = entries("/proc/self/fd");
	size_t bytes = __sanitizer_get_current_allocated_bytes();
	serve_in_threads(atoi(argv[1]));

	WANT(entries("/proc/self/fd") == descriptors);
	WANT(waitpid(-1, NULL, WNOHANG) == -1 && errno == ECHILD);
	WANT(__sanitizer_get_current_allocated_bytes() < bytes + 16384);
	sigaction(SIGCHLD, NULL, &action);
	WANT(action.sa_handler == count_sigchld);
	puts("nothing is left behind");
	return 0;
}
