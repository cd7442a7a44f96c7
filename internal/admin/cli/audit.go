package cli

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/state/trail"
	pb "uwpolicy/proto/uwpolicy/v1"
)

func auditCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "audit",
		Short: "Show the audit trail, oldest first",
		Long: `Show the audit trail, oldest first. With --json each event is one object on a line.

A TIME is a date, a date and time, today, yesterday, or an age such as 90m, 24h or 7d.
A date alone is the start of that day.`,
		Args: cobra.NoArgs,
	}
	newRequest, asJSON := addAuditFlags(cmd), jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		request, err := newRequest()
		if err != nil {
			return err
		}
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			stream, err := pb.NewAuditServiceClient(conn).ListEvents(ctx, request)
			if err != nil {
				return err
			}
			return printEvents(cmd, stream, *asJSON)
		})
	}
	return cmd
}

// addAuditFlags returns what turns the flags into a request.
func addAuditFlags(cmd *cobra.Command) func() (*pb.ListEventsRequest, error) {
	request, flags := &pb.ListEventsRequest{}, cmd.Flags()
	flags.StringVar(&request.Account, "user", "", "show only the events of the account `USER`")
	flags.StringSliceVar(&request.Events, "event", nil, "show only the event `NAME`; may be repeated")
	flags.BoolVarP(&request.Follow, "follow", "f", false, "go on with new events as they happen")
	since := flags.String("since", "", "show events from `TIME` on")
	until := flags.String("until", "", "show events before `TIME`")
	// This fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc("event", cobra.FixedCompletions(trail.Names(), cobra.ShellCompDirectiveNoFileComp))
	readDate := dateReader(cmd)
	readTime := func(flag, text string) (*timestamppb.Timestamp, error) {
		if text == "" {
			return nil, nil //nolint:nilnil // no time is no filter
		}
		if moment, found := relativeTime(text, time.Now()); found {
			return timestamppb.New(moment), nil
		}
		moment, err := readDate(flag, text)
		return timestamppb.New(moment), err
	}
	return func() (_ *pb.ListEventsRequest, err error) {
		for i, name := range request.GetEvents() {
			request.Events[i] = strings.ToLower(strings.TrimSpace(name))
			if !slices.Contains(trail.Names(), request.GetEvents()[i]) {
				cmd.PrintErrf("uwpolicy: warning: no event is named %q; the events are %s\n", name, strings.Join(trail.Names(), ", "))
			}
		}
		if request.Since, err = readTime("--since", *since); err != nil {
			return nil, err
		}
		if request.Until, err = readTime("--until", *until); err != nil {
			return nil, err
		}
		if *since != "" && *until != "" && !request.GetSince().AsTime().Before(request.GetUntil().AsTime()) {
			return nil, errors.New("--until must be later than --since; a date alone is the start of that day")
		}
		return request, nil
	}
}

var agePattern = regexp.MustCompile(`^-?(\d{1,5}) ?([smhd])( ago)?$`)

func relativeTime(text string, now time.Time) (moment time.Time, found bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	today := time.Date(now.Year(), now.Month(), now.Day(), 0, 0, 0, 0, now.Location())
	if age := agePattern.FindStringSubmatch(text); age != nil {
		count, _ := strconv.Atoi(age[1]) // the pattern lets only a small number through
		units := map[string]time.Duration{"s": time.Second, "m": time.Minute, "h": time.Hour, "d": 24 * time.Hour}
		return now.Add(-time.Duration(count) * units[age[2]]), true
	}
	moment, found = map[string]time.Time{"now": now, "today": today, "yesterday": today.AddDate(0, 0, -1)}[text]
	return moment, found
}

func printEvents(cmd *cobra.Command, stream grpc.ServerStreamingClient[pb.ListEventsResponse], asJSON bool) error {
	out, none := bufio.NewWriter(cmd.OutOrStdout()), true
	encoder := json.NewEncoder(out)
	err := eachMessage(stream, func(page *pb.ListEventsResponse) error {
		// Flush reports a write that failed.
		for _, event := range page.GetEvents() {
			if none = false; asJSON {
				_ = encoder.Encode(trail.NewLine(event))
			} else {
				_, _ = fmt.Fprintln(out, trail.NewLine(event))
			}
		}
		return out.Flush()
	})
	if err == nil && none && !asJSON {
		cmd.PrintErrln("No event matches.")
	}
	return err
}
