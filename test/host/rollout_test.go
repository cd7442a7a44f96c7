//go:build host

package host

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"uwpolicy/test/testhost"
)

// rolloutSteps returns the shell blocks of a page under docs/.
func rolloutSteps(t *testing.T, page string) (steps []string) {
	text, err := os.ReadFile(filepath.Join(testhost.Checkout(t), "docs", page))
	if err != nil {
		t.Fatal(err)
	}
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(text, -1) {
		steps = append(steps, "cd /root\n"+string(block[1]))
	}
	return steps
}

func TestRolloutGuideOnAStockHost(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t, stockPackages, testhost.WithoutPackage(), testhost.NoFailureDelay())
	h.AddUser("alice", adminPassword, "sudo")
	h.CopyIn(testhost.Built(t, "dist/uwpolicy_*.deb"), "/root/uwpolicy_new.deb")
	steps := rolloutSteps(t, "rollout.md")
	if len(steps) != 4 {
		t.Fatalf("the guide has %d steps", len(steps))
	}
	h.Run(steps[0]).WantCode(1, "pam_pwquality")
	h.Run("uwpolicy migrate --apply").WantCode(2, "The stock modules stay", "nothing was changed")
	h.Run(steps[1]).WantSuccess("audit")
	h.Run(steps[2]).WantCode(1, "in audit mode", "FALLING SHORT: alice")
	h.Run(steps[3]).WantSuccess("Saved")
	// The Ansible play reads this key to tell whether anything changed.
	h.Run("uwpolicy migrate --apply --json").WantSuccess(`"pending": false`)
	h.SSHPassword("alice", adminPassword).WantSuccess()
	h.Passwd("alice", adminPassword, "Luncheon2026!!").WantFailure("UW System 1030.A")

	h.Must("systemctl stop uwpolicy.socket uwpolicy.service")
	h.Input("root:" + adminNextPassword + "\n").Must("chpasswd --crypt-method SHA512")
	h.Login("root", adminNextPassword).WantSuccess()
}
