package socket

import (
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// StartAdvice ends the explanation for a daemon that is not running.
const StartAdvice = "; start it with `systemctl start uwpolicy`"

// Explain says in plain words why a call to the daemon failed. gRPC gives its
// own faults the code that the daemon uses for an outage, so only the text tells them apart.
func Explain(err error) string {
	text := status.Convert(err).Message()
	switch {
	case status.Code(err) == codes.DeadlineExceeded:
		return "it did not answer in time"
	case strings.Contains(text, "connect: permission denied"):
		return "its socket may not be opened"
	case strings.Contains(text, "while dialing"):
		return "it is not running" + StartAdvice
	case strings.HasPrefix(text, "connection error"), strings.Contains(text, "error reading from server"), strings.Contains(text, "transport"):
		return "it stopped or hung before it answered"
	}
	return text
}
