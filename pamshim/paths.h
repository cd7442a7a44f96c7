/* Installed files. internal/base/paths names the same ones for the Go code. */
#ifndef UWPOLICY_PATHS_H
#define UWPOLICY_PATHS_H

#define WORKER_LOADER "/usr/libexec/uwpolicy/pam-worker"
#define WORKER_LIBRARY "/usr/libexec/uwpolicy/libpam_uwpolicy_worker.so"
#define WORKER_SOCKET "/run/uwpolicy/root/worker.sock"
#define WORKER_PAIR_SOCKET "/run/uwpolicy/root/worker-pairs.sock"
#define MARKER_FOLDER "/var/lib/uwpolicy/markers"
#define AUDIT_MODE_MARKER "/var/lib/uwpolicy/audit-mode"

#endif
