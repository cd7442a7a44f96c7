//go:build host

package host

import (
	"testing"

	"uwpolicy/test/testhost"
)

func TestBackupsByPipeAndTimerAndPlainErrors(t *testing.T) {
	t.Parallel()
	h := testhost.Start(t)
	h.Run("cd /root; uwpolicy backup - >piped; test ! -e ./-; uwpolicy restore - <piped").WantSuccess("Saved to standard output", "Restored")
	h.Terminal("uwpolicy backup -").Wait().WantCode(2, "not text")

	h.Run("systemctl is-enabled uwpolicy-backup.timer").WantFailure("disabled")
	h.Must("systemctl enable --now uwpolicy-backup.timer; systemctl start uwpolicy-backup.service")
	h.Run("stat -c %a /var/backups/uwpolicy; uwpolicy restore --dry-run /var/backups/uwpolicy/???.backup").WantSuccess("700", "can be restored")

	h.Run("uwpolicy attest root").WantCode(2, "is missing")
	h.Must("systemctl stop uwpolicy.socket uwpolicy.service")
	for _, command := range []string{"status root", "audit", "report", "unlock root", "doctor"} {
		h.Run("uwpolicy "+command).WantFailure("not running").WantNo("rpc error", "transport", "desc =")
	}
}
