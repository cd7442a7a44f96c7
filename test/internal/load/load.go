// Package load calls a test host's daemon directly, as many logins at once would.
package load

import (
	"context"
	"net"
	"os"
	"regexp"
	"strconv"
	"sync"
	"time"

	"google.golang.org/grpc"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/socket"
	pb "uwpolicy/proto/uwpolicy/v1"
	"uwpolicy/test/testhost"
)

// Dial connects as root, on first use.
func Dial(h *testhost.Host, options ...grpc.DialOption) (*grpc.ClientConn, error) {
	return socket.Dial(append(options, grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", h.Path(paths.RootSocket))
	}))...)
}

// Account names one of the accounts that AddAccounts makes.
func Account(number int) string { return "user" + strconv.Itoa(number) }

// AddAccounts makes the accounts numbered from first up to end, with root's
// password hash, and waits until the daemon has a record of each.
func AddAccounts(h *testhost.Host, first, end int) {
	h.Must(`hash=$(getent shadow root | cut -d: -f2) today=$(($(date +%s) / 86400))
		add() {
			{ cat "$1"; seq "$first" "$last" | awk -v hash="$hash" -v today="$today" "{ $2 }"; } >/etc/added
			chmod --reference="$1" /etc/added; chown --reference="$1" /etc/added; mv /etc/added "$1"
		}
		first=$1 last=$2
		systemctl stop uwpolicy.socket uwpolicy.service
		add /etc/shadow 'print "user" $1 ":" hash ":" today ":0:99999:7:::"'
		add /etc/passwd 'print "user" $1 ":x:" 100000 + $1 ":100::/:/bin/sh"'
		systemctl start uwpolicy.service`, strconv.Itoa(first), strconv.Itoa(end-1))
	h.Within(10*time.Minute).Eventually("the daemon to take the accounts in", func() bool {
		return Query(h, "SELECT count(*) FROM accounts WHERE name = '"+Account(end-1)+"'") == "1"
	})
}

// Query reads the daemon's database.
func Query(h *testhost.Host, sql string) string {
	return h.Must(`sqlite3 -readonly -cmd '.timeout 30000' "$1/uwpolicy.db" "$2"`, paths.State, sql)
}

// Try reports a remote try at the account's password.
func Try(ctx context.Context, conn *grpc.ClientConn, account string, right bool) error {
	_, err := pb.NewPamServiceClient(conn).Authenticate(ctx, &pb.AuthenticateRequest{
		Transaction:   &pb.Transaction{Account: account, AccountExists: true, Service: "sshd", RemoteHost: "192.0.2.1", RealUid: new(uint32)},
		PasswordRight: right,
	})
	return err
}

// Together runs the callers side by side, and waits for them all.
func Together(callers int, call func(caller int)) {
	var all sync.WaitGroup
	for caller := range callers {
		all.Go(func() { call(caller) })
	}
	all.Wait()
}

// DaemonFile names a file in the running daemon's folder of /proc.
func DaemonFile(h *testhost.Host, name string) string { return procFile(h, "uwpolicy.service", name) }

func procFile(h *testhost.Host, unit, name string) string {
	return h.Path("/proc/" + h.Must(`systemctl show --property=MainPID --value "$1"`, unit) + "/" + name)
}

// Megabytes reads a figure of the daemon's memory: VmRSS is what is resident
// now, and VmHWM the most that has been.
func Megabytes(t testhost.TB, h *testhost.Host, figure string) float64 {
	t.Helper()
	return megabytes(t, DaemonFile(h, "status"), figure)
}

// WorkerMegabytes is Megabytes for the resident worker.
func WorkerMegabytes(t testhost.TB, h *testhost.Host, figure string) float64 {
	t.Helper()
	return megabytes(t, procFile(h, "uwpolicy-worker.service", "status"), figure)
}

func megabytes(t testhost.TB, path, figure string) float64 {
	t.Helper()
	status, err := os.ReadFile(path)
	found := regexp.MustCompile(figure + `:\s*(\d+) kB`).FindSubmatch(status)
	if found == nil {
		t.Fatalf("%s has no %s: %v", path, figure, err)
	}
	kibibytes, _ := strconv.ParseFloat(string(found[1]), 64)
	return kibibytes * 1024 / 1e6
}
