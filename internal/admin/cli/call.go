package cli

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/state/policyfile"
	pb "uwpolicy/proto/uwpolicy/v1"
)

// An accountAction is the body of a command that works through AccountService.
type accountAction func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error

func withAccounts(act accountAction) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			return act(ctx, cmd, pb.NewAccountServiceClient(conn), args)
		})
	}
}

// eachMessage reads a stream to its end.
func eachMessage[M any](stream grpc.ServerStreamingClient[M], use func(*M) error) error {
	for {
		message, err := stream.Recv()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = use(message)
		}
		if err != nil {
			return err
		}
	}
}

// printResult prints the value as JSON, or else the text.
func printResult(cmd *cobra.Command, asJSON bool, value any, text string) error {
	if asJSON {
		return printJSON(cmd, value)
	}
	_, err := io.WriteString(cmd.OutOrStdout(), text)
	return err
}

// confirm says in one line what was done, unless it failed.
func confirm(cmd *cobra.Command, failure error, format string, args ...any) error {
	if failure != nil {
		return failure
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), printable.Line(fmt.Sprintf(format, args...)))
	return err
}

// policyInForce asks the daemon, which only root may do.
func policyInForce(cmd *cobra.Command) (policy *enforce.Policy, err error) {
	err = withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
		health, err := pb.NewPolicyServiceClient(conn).Health(ctx, &pb.HealthRequest{})
		if err == nil {
			policy, err = sourceInForce(health).Parse()
		}
		return err
	})
	return policy, err
}

// sourceInForce is the text of the policy that the daemon enforces.
func sourceInForce(health *pb.HealthResponse) policyfile.Source {
	source := policyfile.Source{Path: paths.Policy, Text: health.GetPolicy(), Standards: map[string]policyfile.File{}}
	for name, text := range health.GetSiteStandards() {
		source.Standards[name] = policyfile.File{Path: name, Text: text}
	}
	return source
}
