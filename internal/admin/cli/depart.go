package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/timestamppb"

	"uwpolicy/internal/admin/report"
	"uwpolicy/internal/admin/roster"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type departure struct {
	Account       string     `json:"account"`
	AccountEnds   *time.Time `json:"account_ends"`
	AlsoEnding    []string   `json:"also_ending"`
	PasswordsDue  []string   `json:"passwords_due"`
	SessionsEnded uint32     `json:"sessions_ended"`
	StillDisabled []string   `json:"still_disabled"`
}

func departCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "depart USER",
		Short: "Record that a person leaves",
		Long: `Record that a person leaves. Their accounts are disabled when access ends, and the
shared, service and administrator passwords that they knew get a deadline. No file is deleted.`,
		Args: cobra.ExactArgs(1),
	}
	request := &pb.DepartRequest{}
	on := cmd.Flags().String("on", "", "the person leaves at the start of `DATE`, not now")
	cmd.Flags().Uint32Var(&request.KeepDays, "keep", 0, "keep access for `DAYS` after that")
	cmd.Flags().BoolVar(&request.ForCause, "for-cause", false, "end access and live sessions at once")
	readDate, asJSON := dateReader(cmd), jsonFlag(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		request.Account = args[0]
		if cmd.Flags().Changed("on") {
			day, err := readDate("--on", *on)
			if err != nil {
				return err
			}
			request.On = timestamppb.New(day)
		}
		reply, err := daemon.Depart(ctx, request)
		if err != nil {
			return err
		}
		d := departure{
			args[0], report.LocalTime(reply.GetAccountEnds()),
			append([]string{}, reply.GetAlsoEnding()...), append([]string{}, reply.GetPasswordsDue()...), reply.GetSessionsEnded(),
			append([]string{}, reply.GetStillDisabled()...),
		}
		return printResult(cmd, *asJSON, d, d.table())
	})
	return cmd
}

func (d departure) table() string {
	rows := [][]string{{"Account:", d.Account}, {"Access ends:", report.Minute(d.AccountEnds)}}
	if len(d.AlsoEnding) > 0 {
		rows = append(rows, []string{"Also ending:", strings.Join(d.AlsoEnding, ", ")})
	}
	if len(d.StillDisabled) > 0 {
		rows = append(rows, []string{stillDisabledLabel + ":", strings.Join(d.StillDisabled, ", ")})
	}
	if len(d.PasswordsDue) > 0 {
		rows = append(rows, []string{"Passwords to change:", strings.Join(d.PasswordsDue, ", ")})
	}
	if d.SessionsEnded > 0 {
		rows = append(rows, []string{"Sessions ended:", fmt.Sprint(d.SessionsEnded)})
	}
	return alignRows(rows)
}

// dateReader adds --date-order, and returns a reader for the command's dates.
// A date alone is the start of that local day.
func dateReader(cmd *cobra.Command) func(flag, text string) (time.Time, error) {
	order := cmd.Flags().String("date-order", "", "read a date such as 03/04/2031 in `ORDER`: dmy, mdy or ymd")
	return func(flag, text string) (time.Time, error) {
		options := roster.Options{DateOrder: roster.DateOrder(strings.ToLower(*order)), Zone: time.Local}
		if options.DateOrder != "" && !slices.Contains(roster.DateOrders, options.DateOrder) {
			return time.Time{}, fmt.Errorf("--date-order is dmy, mdy or ymd, not %q", *order)
		}
		date, err := roster.ParseDate(text, options)
		if err != nil {
			return date, fmt.Errorf("%s: %w", flag, err)
		}
		if date.IsZero() {
			return date, fmt.Errorf("%s: the date %q is too far off", flag, text)
		}
		return date, nil
	}
}
