//go:build host && bench

package scalebench

import (
	"fmt"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"uwpolicy/test/testhost"
)

const eventsPerAccount = 10

func TestScale(t *testing.T) {
	fmt.Println("accounts   events  command                      wall  command CPU   peak  daemon CPU   peak")
	for _, n := range []int{*rows / 10, *rows} {
		t.Run(strconv.Itoa(n), func(t *testing.T) { measureAll(t, n) })
	}
}

func measureAll(t *testing.T, n int) {
	h := testhost.Start(t, testhost.RealDisk()).Within(20 * time.Minute)
	addAccounts(h, n)
	givePasswords(h)
	idleDaemon(t, h)
	addEvents(h, n)
	for _, command := range []string{
		"account import roster.csv --dry-run", "account import roster.csv", "status u77", "status", "audit --user u77",
		"report --format text", "report --format json", "report --format csv", "report --format html", "backup saved",
	} {
		fmt.Printf("%-8d %8d  %-25s %s\n", n, n*eventsPerAccount, command, measure(t, h, command))
	}
}

// givePasswords gives every account a history and an expiry. With the roster's
// class and no second factor, each also falls short, which is the longest report.
func givePasswords(h *testhost.Host) {
	h.Must(`systemctl stop uwpolicy.socket uwpolicy.service
		sed -i 's/^\(u[0-9]*\):\*:20000:/\1:$y$j9T$\1$only.its.length.matters.here.0123456789abcde:'"$(($(date +%s) / 86400 - 100))"':/' /etc/shadow
		rm /var/lib/uwpolicy/uwpolicy.db*
		systemctl start uwpolicy.socket uwpolicy.service`)
}

func addEvents(h *testhost.Host, accounts int) {
	h.Must(`systemctl stop uwpolicy.socket uwpolicy.service
		sqlite3 /var/lib/uwpolicy/uwpolicy.db "
			WITH RECURSIVE counter(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM counter WHERE i < $1 * $2)
			INSERT INTO events (time, event, account, details, tier)
			SELECT $(date +%s)000000 + i, 'failure', 'u' || (i % $1), json_object('source', '127.0.0.9', 'service', 'sshd', 'tty', 'ssh',
				'rules', json_array('lock_after'), 'clause', 'UW System 1030.A, 4.A.III', 'detail', 'wrong password'), 0 FROM counter"
		systemctl start uwpolicy.socket uwpolicy.service`, strconv.Itoa(accounts), strconv.Itoa(eventsPerAccount))
}

// measure times the command on the host, so that entering the host doesn't
// count. A quick one runs many times, and gives its median.
func measure(t *testing.T, h *testhost.Host, command string) string {
	const quickRuns, script = 21, `cd /root; TIMEFORMAT='%3R %3U %3S'; { time uwpolicy $1 >/dev/null 2>&3; } 3>&2 2>&1 || [ $? = 1 ]`
	before := idleDaemon(t, h)
	h.Must(`echo 5 >"/proc/$(systemctl show --property MainPID --value uwpolicy)/clear_refs"`) // resets the peak
	forgetOwnPeak(t)
	var (
		walls  []float64
		cpu    float64
		peakKB int64
	)
	for len(walls) == 0 || walls[0] < 0.3 && len(walls) < quickRuns {
		cmd := h.Command(t.Context(), `exec bash -c "$1" - "$2"`, script, command)
		output, err := cmd.Output()
		var wall, user, system float64
		if _, scanErr := fmt.Sscan(string(output), &wall, &user, &system); err != nil || scanErr != nil {
			t.Fatalf("%s: %v: %s", command, err, output)
		}
		walls, cpu = append(walls, wall), cpu+user+system
		peakKB = max(peakKB, cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)
	}
	after := daemonUse(t, h)
	slices.Sort(walls)
	return fmt.Sprintf("%6.3fs %11.3fs %3d MB %10.3fs %3d MB", walls[len(walls)/2], cpu/float64(len(walls)),
		peakKB>>10, float64(after.ticks-before.ticks)/100/float64(len(walls)), after.peakKB>>10)
}

func forgetOwnPeak(t *testing.T) {
	// A child's peak starts from its parent's.
	debug.FreeOSMemory()
	if err := os.WriteFile("/proc/self/clear_refs", []byte("5"), 0); err != nil {
		t.Fatal(err)
	}
}
