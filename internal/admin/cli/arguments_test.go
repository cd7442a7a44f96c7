package cli

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandNamesAMissingArgumentAndHidesASpareOne(t *testing.T) {
	var visit func(*cobra.Command)
	refusals := 0
	visit = func(cmd *cobra.Command) {
		for _, sub := range cmd.Commands() {
			visit(sub)
		}
		for count := 0; count < 4 && !cmd.HasSubCommands(); count++ {
			err := cmd.ValidateArgs(slices.Repeat([]string{"secret"}, count))
			if err == nil {
				continue
			}
			refusals++
			text := err.Error()
			if strings.Contains(text, "arg(s)") || strings.Contains(text, "secret") || count == 0 && strings.Contains(text, "too many") {
				t.Errorf("%s with %d arguments: %s", cmd.CommandPath(), count, text)
			}
		}
	}
	visit(Root())
	unlock, _, _ := Root().Find([]string{"unlock"})
	if err := unlock.ValidateArgs(nil); refusals == 0 || err == nil || !strings.HasPrefix(err.Error(), "USER is missing") {
		t.Errorf("unlock with no name: %v", err)
	}
}
