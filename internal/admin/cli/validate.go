package cli

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os/user"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"uwpolicy/enforce"
	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/base/textfile"
	"uwpolicy/internal/daemon/hooks"
	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/state/policyfile"
)

// validation is what validate prints about a policy that would load.
type validation struct {
	File       string   `json:"file"`
	Valid      bool     `json:"valid"`
	Standards  []string `json:"standards"`
	Mode       string   `json:"mode"`
	MFA        string   `json:"mfa"`
	Exceptions int      `json:"exceptions"`
	Warnings   []string `json:"warnings"`
}

func validateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "validate [FILE]",
		Short: "Check a policy file without loading it",
		Long: "Check a policy file, by default " + paths.Policy + `, without loading it.

The exit status is 0 if the daemon would load it, with or without warnings, and 2 if not.`,
		Args: cobra.MaximumNArgs(1),
	}
	var standardsDir string
	addStandardsDirFlag(cmd, &standardsDir)
	asJSON := jsonFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := append(args, paths.Policy)[0]
		result, err := validatePolicy(path, standardsDir)
		switch {
		case err != nil && *asJSON:
			return cmp.Or(printJSON(cmd, map[string]any{"file": path, "valid": false, "error": err.Error()}), errors.New(printable.Line(err.Error())))
		case err != nil:
			return errors.New(printable.Line(err.Error()))
		case *asJSON:
			return printJSON(cmd, result)
		}
		for _, warning := range result.Warnings {
			cmd.PrintErrln("uwpolicy: warning:", printable.Line(warning))
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), printable.Line(fmt.Sprintf("%s is valid (standards: %s; mode: %s; mfa: %s; exceptions: %d).",
			path, cmp.Or(strings.Join(result.Standards, ", "), "none"), result.Mode, result.MFA, result.Exceptions)))
		return err
	}
	return cmd
}

func validatePolicy(path, standardsDir string) (validation, error) {
	source, err := policyfile.Read(path, standardsDir)
	if err != nil {
		return validation{}, err
	}
	if source.Missing {
		return validation{}, fmt.Errorf("%s does not exist", path)
	}
	policy, err := source.Parse()
	if err != nil {
		return validation{}, err
	}
	result := validation{
		File: path, Valid: true, Standards: []string{}, Mode: "enforce", MFA: string(policy.MFA()),
		Exceptions: len(policy.Exceptions()), Warnings: policyWarnings(source, policy),
	}
	if policy.Audit() {
		result.Mode = "audit"
	}
	for _, standard := range policy.Standards() {
		result.Standards = append(result.Standards, standard.Name)
	}
	return result, nil
}

// policyWarnings also covers the site's standards that the policy does not use yet.
func policyWarnings(source policyfile.Source, policy *enforce.Policy) []string {
	warnings := append(policy.Warnings(time.Now(), hostKnows), hooks.Warnings(&policy.Site)...)
	for _, fault := range cracklib.Faults(policy.CracklibDictionaries()) {
		warnings = append(warnings, fault.Error())
	}
	if textfile.GuessesCodePage(source.Path, enforce.MaxFileBytes) {
		warnings = append(warnings, "the file is not UTF-8, and was read as Windows-1252; if that is wrong, save it as UTF-8")
	}
	for _, name := range slices.Sorted(maps.Keys(source.Standards)) {
		if _, err := source.ParseWith(name); err != nil {
			warnings = append(warnings, err.Error())
		}
	}
	return warnings
}

// hostKnows takes the name of an account, or of a group after "@".
func hostKnows(name string) bool {
	if group, ok := strings.CutPrefix(name, "@"); ok {
		found, err := user.LookupGroup(group)
		return err == nil && found.Name == group
	}
	found, err := user.Lookup(name)
	return err == nil && found.Username == name
}
