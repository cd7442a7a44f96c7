package migrate

import (
	"context"
	"crypto/rand"
	"errors"
	"os"
	"strings"
	"time"

	"uwpolicy/internal/host/program"
)

const (
	probePrefix  = "uwpolicy-probe-"
	probeComment = "uwpolicy migration test"
)

// addProbe makes the throw-away account. It has no shell and no home, and ends
// by itself in case this process is killed before it can remove it.
func addProbe(ctx context.Context, name, password string) error {
	ends := time.Now().AddDate(0, 0, 2).Format(time.DateOnly)
	_, err := program.Run(ctx, "useradd", "--no-create-home", "--no-user-group", "--no-log-init",
		"--home-dir", "/nonexistent", "--shell", program.Path("nologin"), "--comment", probeComment, "--expiredate", ends,
		"--key", "SUB_UID_COUNT=0", "--key", "SUB_GID_COUNT=0", "--key", "PASS_MIN_DAYS=0", name)
	if err == nil {
		// With a method named, chpasswd goes around PAM.
		_, err = program.Feed(ctx, name+":"+password+"\n", "chpasswd", "--crypt-method", "SHA512")
	}
	return err
}

func newProbeName() string { return probePrefix + strings.ToLower(rand.Text()[:6]) }

// removeLeftoverProbes removes every such account, this run's or a killed one's.
func removeLeftoverProbes(ctx context.Context) error {
	passwd, err := os.ReadFile("/etc/passwd")
	for line := range strings.Lines(string(passwd)) {
		fields := strings.Split(line, ":")
		if len(fields) < 5 || !strings.HasPrefix(fields[0], probePrefix) || fields[4] != probeComment {
			continue
		}
		_, failed := program.Run(ctx, "userdel", "--force", fields[0])
		err = errors.Join(err, failed)
		_ = os.Remove("/var/mail/" + fields[0]) // only some systems make one
	}
	return err
}
