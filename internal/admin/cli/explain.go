package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"

	"uwpolicy/internal/base/printable"
	pb "uwpolicy/proto/uwpolicy/v1"
)

type explanation struct {
	Account string          `json:"account"`
	Classes []string        `json:"classes"`
	Mode    string          `json:"mode"`
	Rules   []explainedRule `json:"rules"`
}

type explainedRule struct {
	Rule   string `json:"rule"`
	Value  string `json:"value"`
	Kind   string `json:"kind"`
	Clause string `json:"clause"`
}

func explainCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "explain USER",
		Short: "Show the rules in force for an account, each with its clause",
		Args:  cobra.ExactArgs(1),
	}
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withDaemon(cmd, func(ctx context.Context, conn *grpc.ClientConn) error {
			reply, err := pb.NewPolicyServiceClient(conn).Explain(ctx, &pb.ExplainRequest{Account: args[0]})
			if err != nil {
				return err
			}
			if *asJSON {
				return printJSON(cmd, newExplanation(reply))
			}
			return newExplanation(reply).print(cmd.OutOrStdout())
		})
	}
	return cmd
}

func newExplanation(reply *pb.ExplainResponse) explanation {
	e := explanation{Account: reply.GetAccount(), Classes: append([]string{}, reply.GetClasses()...), Mode: "enforce", Rules: []explainedRule{}}
	if reply.GetAuditMode() {
		e.Mode = "audit"
	}
	for _, rule := range reply.GetRules() {
		e.Rules = append(e.Rules, explainedRule{rule.GetRule(), rule.GetValue(), rule.GetKind(), clauseFromProto(rule.GetClause()).String()})
	}
	return e
}

func (e explanation) print(w io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "Account: %s\nClasses: %s\n", printable.Line(e.Account), cmp.Or(strings.Join(e.Classes, ", "), "none"))
	if e.Mode == "audit" {
		text.WriteString("Mode:    audit, so what breaks these rules is logged and let through\n")
	}
	text.WriteString("\nRULE\tREQUIREMENT\tKIND\tCLAUSE\n")
	heading := "\nClauses that set no rule:\n"
	for _, rule := range e.Rules {
		value, clause := printable.Line(rule.Value), printable.Line(rule.Clause)
		if rule.Rule != "" {
			fmt.Fprintf(&text, "%s\t%s\t%s\t%s\n", rule.Rule, value, rule.Kind, clause)
			continue
		}
		fmt.Fprintf(&text, "%s  %s\t%s: %s\n", heading, rule.Kind, clause, value)
		heading = ""
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	_, err := io.WriteString(table, text.String())
	return errors.Join(err, table.Flush())
}
