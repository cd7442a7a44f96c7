/* Moves frames over a socket, without blocking past a deadline or raising SIGPIPE in the host. */
#ifndef UWPOLICY_CHANNEL_H
#define UWPOLICY_CHANNEL_H

#include "frame.h"

long long now_ms(void);

bool channel_send(int channel, const struct frame *request);

/* Each returns 0 or an errno value: ETIMEDOUT, or EPIPE if the other end has gone. */
int channel_read(int channel, long long deadline_ms, void *into, size_t room, size_t *length);
int channel_receive(int channel, int timeout_ms, struct reply *reply);

#endif
