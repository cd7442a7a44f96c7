package cli

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"uwpolicy/internal/base/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// callTimeout is long enough for the largest import, and ends the wait for a
// daemon that hangs. Streams have no limit.
const callTimeout = 2 * time.Minute

// withDaemon runs use with a connection to policyd, or under --fleet to a hub.
func withDaemon(cmd *cobra.Command, use func(context.Context, *grpc.ClientConn) error) error {
	if asksFleet(cmd) {
		return withHub(cmd, use)
	}
	conn, err := socket.Dial(grpc.WithUnaryInterceptor(limitCall))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	ctx := metadata.AppendToOutgoingContext(cmd.Context(), socket.SudoUserHeader, os.Getenv("SUDO_USER"))
	return explainFailure(use(ctx, conn))
}

func limitCall(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn,
	invoke grpc.UnaryInvoker, options ...grpc.CallOption,
) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return invoke(ctx, method, request, reply, conn, options...)
}

func explainFailure(err error) error {
	if code := status.Code(err); code == codes.Unavailable || code == codes.DeadlineExceeded {
		return fmt.Errorf("the daemon can't answer: %s; for more, run `uwpolicy doctor`", socket.Explain(err))
	}
	return err
}

// note records an action that the command carried out itself. The action
// stands even if the daemon is down, so a failure is only a warning.
func note(cmd *cobra.Command, event, detail string) {
	if os.Geteuid() != 0 {
		return
	}
	err := withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		_, err := pb.NewAccountServiceClient(conn).Note(ctx, &pb.NoteRequest{Event: event, Detail: detail})
		return err
	})
	if err != nil {
		cmd.PrintErrln("uwpolicy: warning: this is not in the audit trail:", err)
	}
}
