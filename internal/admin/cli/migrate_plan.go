package cli

import (
	"fmt"
	"strings"

	"uwpolicy/internal/admin/migrate"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
)

func writeSection(out *strings.Builder, title string, lines []string) {
	if len(lines) == 0 {
		return
	}
	out.WriteString(title + ":\n")
	for _, line := range lines {
		out.WriteString("  " + printable.Line(strings.ReplaceAll(line, "\t", "  ")) + "\n")
	}
	out.WriteString("\n")
}

func describePlan(plan *migrate.Plan, applying bool) string {
	var out strings.Builder
	if plan.StockStays {
		out.WriteString("The stock modules stay: " + migrate.AuditAdvice + ".\n\n")
	}
	var lost []string
	for _, loss := range plan.Lost {
		lost = append(lost, fmt.Sprintf("%s: %s", loss.From, loss.Why))
	}
	writeSection(&out, "Stricter than the policy, so kept in "+paths.Policy, ruleLines(plan.Kept))
	writeSection(&out, "Covered by the policy already", ruleLines(plan.Covered))
	writeSection(&out, "Not carried over exactly", lost)
	writeSection(&out, "To import", importLines(plan.Import, plan.Audit))
	writeSection(&out, "PAM stack ("+plan.Stack+")", stackLines(plan))
	writeSection(&out, "Commands that will act on uwpolicy's state", plan.Redirected)
	writeSection(&out, "Notes", plan.Notes)
	switch {
	case plan.StockStays && !plan.Pending:
		out.WriteString("In audit mode, --apply refuses to take over.\n")
	case !plan.Pending:
		out.WriteString("Nothing to do: uwpolicy is in the stack, and no stock module is.\n")
	case !applying:
		out.WriteString("Nothing has changed. To carry this out: uwpolicy migrate --apply\n")
	}
	return out.String()
}

func ruleLines(rules []migrate.Rule) []string {
	var lines []string
	for _, rule := range rules {
		lines = append(lines, fmt.Sprintf("%-32s from %s", strings.TrimPrefix(rule.Key, "rules.")+" = "+rule.Value, rule.From))
	}
	return lines
}

func importLines(state migrate.Import, audit bool) []string {
	if state.Accounts == 0 {
		return nil
	}
	lines := []string{fmt.Sprintf("accounts: %d; old passwords: %d; live failures: %d", state.Accounts, state.Passwords, state.Failures)}
	if len(state.Locked) > 0 {
		label := "staying locked: "
		if audit {
			label = `locked only once mode is "enforce": `
		}
		lines = append(lines, label+strings.Join(state.Locked, ", "))
	}
	return lines
}

func stackLines(plan *migrate.Plan) []string {
	var lines []string
	for _, call := range plan.Removed {
		lines = append(lines, "take out "+call.Module+" at "+call.Place)
	}
	if plan.Handover != "" {
		lines = append(lines, "have "+plan.Stack+" "+plan.Handover)
	}
	for _, edit := range plan.Edits {
		lines = append(lines, "edit "+edit.Path+":")
		_, hunks, _ := strings.Cut(edit.Diff, "\n@@")
		for line := range strings.Lines("@@" + hunks) {
			lines = append(lines, "  "+strings.TrimSuffix(line, "\n"))
		}
	}
	return lines
}
