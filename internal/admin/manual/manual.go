// Package manual makes the manual pages and shell completions that are kept in
// packaging/. `make manual` rewrites them.
package manual

import (
	"bytes"
	_ "embed" // for the frame of uwpolicy(8)
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/cpuguy83/go-md2man/v2/md2man"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

//go:embed uwpolicy.md
var commandFrame string

// Files gives each generated file's content, by its path below packaging/.
func Files(root *cobra.Command, policyReference string) (map[string][]byte, error) {
	var bash, zsh, fish bytes.Buffer
	err := errors.Join(root.GenBashCompletionV2(&bash, true), root.GenZshCompletion(&zsh), root.GenFishCompletion(&fish, true))
	return map[string][]byte{
		"completions/uwpolicy.bash": bash.Bytes(),
		"completions/uwpolicy.zsh":  zsh.Bytes(),
		"completions/uwpolicy.fish": fish.Bytes(),
		"man/uwpolicy.8":            roff("UWPOLICY 8", strings.Replace(commandFrame, "{commands}", describeCommands(root), 1)),
		"man/uwpolicy.toml.5":       roff("UWPOLICY.TOML 5", policyPage(policyReference)),
	}, err
}

func roff(title, markdown string) []byte {
	page := md2man.Render([]byte("% " + title + ` "" "uwpolicy" "uwpolicy manual"` + "\n\n" + markdown))
	return append([]byte(`.\" Made by "make manual". Do not edit.`+"\n"), page...)
}

func describeCommands(parent *cobra.Command) string {
	var text strings.Builder
	for _, cmd := range parent.Commands() {
		if !cmd.IsAvailableCommand() {
			continue
		}
		if cmd.HasAvailableSubCommands() {
			text.WriteString(describeCommands(cmd))
			continue
		}
		about := cmd.Long
		if about == "" {
			about = cmd.Short + "."
		}
		fmt.Fprintf(&text, "### %s\n\n%s\n\n", literal(parent.CommandPath()+" "+cmd.Use), literal(about))
		cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { text.WriteString(describeFlag(flag)) })
	}
	return text.String()
}

func describeFlag(flag *pflag.Flag) string {
	if flag.Hidden {
		return ""
	}
	value, usage := pflag.UnquoteUsage(flag)
	term := "**--" + flag.Name + "**"
	if flag.Shorthand != "" {
		term = "**-" + flag.Shorthand + "**, " + term
	}
	if value != "" {
		term += " *" + strings.ToUpper(value) + "*"
	}
	if flag.Value.Type() == "string" && flag.DefValue != "" {
		usage += " (default: " + flag.DefValue + ")"
	}
	return definition(term, literal(usage))
}

func definition(term, text string) string { return term + "\n: " + text + "\n\n" }

// literal keeps help text from being read as Markdown, but for its `code`.
var literal = strings.NewReplacer(`\`, `\\`, "*", `\*`, "_", `\_`, "<", `\<`, "[", `\[`).Replace

var (
	link      = regexp.MustCompile(`\[([^\]]+)\]\([^)]+\)`)
	tableHead = regexp.MustCompile(`(?m)^\|.*\|\n\|[ |:-]+\|\n(\|.*\|\n)+`)
)

// policyPage turns tables into definitions, which fit a terminal of any width.
func policyPage(reference string) string {
	_, body, _ := strings.Cut(reference, "\n")
	body = tableHead.ReplaceAllStringFunc(link.ReplaceAllString(body, "$1"), definitions)
	return "# NAME\n\nuwpolicy.toml - the password policy of a host\n\n# DESCRIPTION\n" + body +
		"\n# SEE ALSO\n\n**uwpolicy**(8), **pam_uwpolicy**(8), **policyd**(8)\n"
}

// definitions makes a term of each row's first cell, and labels the cells that need it.
func definitions(table string) string {
	cells := func(row string) []string { return strings.Split(strings.Trim(row, "|"), " |") }
	rows := strings.Split(strings.TrimSpace(table), "\n")
	headings := cells(rows[0])
	var text strings.Builder
	for _, row := range rows[2:] {
		var parts []string
		for i, cell := range cells(row)[1:] {
			heading := strings.TrimSpace(headings[i+1])
			if cell = strings.TrimSpace(cell); cell == "" {
				continue
			}
			if heading == "Key" || heading == "Default" || heading == "Value" {
				cell = heading + ": " + cell
			}
			parts = append(parts, strings.TrimSuffix(cell, ".")+".")
		}
		text.WriteString(definition(strings.TrimSpace(cells(row)[0]), strings.Join(parts, " ")))
	}
	return text.String()
}
