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
	AuditMode     bool       `json:"audit_mode"`
}

type cancellation struct {
	Account           string     `json:"account"`
	WasLeaving        bool       `json:"was_leaving"`
	AccountEnds       *time.Time `json:"account_ends"`
	NoLongerEnding    []string   `json:"no_longer_ending"`
	PasswordsReleased []string   `json:"passwords_released"`
	StillDisabled     []string   `json:"still_disabled"`
}

func departCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "depart USER",
		Short: "Record that a person leaves",
		Long: `Record that a person leaves. Their accounts are disabled when access ends, and the
shared, service and administrator passwords that they knew get a deadline. No file is deleted.
--cancel takes all of that back.`,
		Args: cobra.ExactArgs(1),
	}
	request := &pb.DepartRequest{}
	on := cmd.Flags().String("on", "", "the person leaves at the start of `DATE`, not now")
	cmd.Flags().Uint32Var(&request.KeepDays, "keep", 0, "keep access for `DAYS` after that")
	cmd.Flags().BoolVar(&request.ForCause, "for-cause", false, "end access and live sessions at once")
	cancel := cmd.Flags().Bool("cancel", false, "the person stays: withdraw the departure, and the deadlines that it set")
	for _, other := range []string{"on", "keep", "for-cause"} {
		cmd.MarkFlagsMutuallyExclusive("cancel", other)
	}
	readDate, asJSON := dateReader(cmd), jsonFlag(cmd)
	cmd.RunE = withAccounts(func(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, args []string) error {
		if *cancel {
			return cancelDeparture(ctx, cmd, daemon, args[0], *asJSON)
		}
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
			append([]string{}, reply.GetStillDisabled()...), reply.GetAuditMode(),
		}
		return printResult(cmd, *asJSON, d, d.table())
	})
	return cmd
}

func (d departure) table() string {
	ends := report.Minute(d.AccountEnds)
	if d.AuditMode {
		ends += " (not while the host is in audit mode)"
	}
	rows := slices.Concat([][]string{{"Account:", d.Account}, {"Access ends:", ends}},
		namesRow("Also ending", d.AlsoEnding), namesRow(stillDisabledLabel, d.StillDisabled), namesRow("Passwords to change", d.PasswordsDue))
	if d.SessionsEnded > 0 {
		rows = append(rows, []string{"Sessions ended:", fmt.Sprint(d.SessionsEnded)})
	}
	return alignRows(rows)
}

// namesRow gives no row for no names.
func namesRow(label string, names []string) [][]string {
	if len(names) == 0 {
		return nil
	}
	return [][]string{{label + ":", strings.Join(names, ", ")}}
}

func cancelDeparture(ctx context.Context, cmd *cobra.Command, daemon pb.AccountServiceClient, account string, asJSON bool) error {
	reply, err := daemon.CancelDeparture(ctx, &pb.CancelDepartureRequest{Account: account})
	if err != nil {
		return err
	}
	c := cancellation{
		account, reply.GetWasLeaving(), report.LocalTime(reply.GetAccountEnds()), append([]string{}, reply.GetNoLongerEnding()...),
		append([]string{}, reply.GetPasswordsReleased()...), append([]string{}, reply.GetStillDisabled()...),
	}
	rows := [][]string{{"Account:", account}, {"Departure:", "cancelled"}}
	if !c.WasLeaving && len(c.NoLongerEnding)+len(c.PasswordsReleased) == 0 {
		rows[1][1] = "none was recorded"
	}
	if c.AccountEnds != nil {
		rows = append(rows, []string{"Access ends, as before:", report.Minute(c.AccountEnds)})
	}
	rows = slices.Concat(rows, namesRow("No longer ending", c.NoLongerEnding),
		namesRow("Deadlines withdrawn", c.PasswordsReleased), namesRow(stillDisabledLabel, c.StillDisabled))
	return printResult(cmd, asJSON, c, alignRows(rows))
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
