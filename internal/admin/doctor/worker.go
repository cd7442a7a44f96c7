package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"uwpolicy/internal/base/paths"
	"uwpolicy/internal/base/printable"
	"uwpolicy/internal/host/program"
)

const (
	workerSocketUnit  = "uwpolicy-worker.socket"
	workerServiceUnit = "uwpolicy-worker.service"
	restartWorker     = "systemctl restart " + workerSocketUnit + " " + workerServiceUnit
	withoutWorker     = "so services that limit their memory or system calls, as Dovecot does, may refuse every password"
	workerTimeout     = 5 * time.Second
	// mostRefusalsShown bounds what a local user can add to the report by writing to the log.
	mostRefusalsShown = 40
)

var workerSocket = filepath.Join(filepath.Dir(paths.RootSocket), "worker.sock")

// worker looks at the resident worker, and at what the module has lately refused by itself.
func (e *exam) worker(ctx context.Context) {
	if state, _ := program.Run(ctx, "systemctl", "is-enabled", workerServiceUnit); strings.HasPrefix(state, "masked") {
		e.find("systemctl unmask "+workerServiceUnit+"; systemctl unmask --runtime "+workerServiceUnit+"; "+restartWorker,
			"%s is masked, %s", workerServiceUnit, withoutWorker)
	} else if err := pingWorker(ctx); err != nil {
		e.find(restartWorker, "the resident worker does not answer (%v), %s", err, withoutWorker)
	}

	// Priority 3 is err, 4 is warning, and facility 10 is authpriv.
	log, err := program.Run(ctx, "journalctl", "--quiet", "--since=-7d", "--reverse", "--lines=20000", "--output=json",
		"--output-fields=MESSAGE,PRIORITY,_SYSTEMD_UNIT,_AUDIT_LOGINUID", "SYSLOG_FACILITY=10", "PRIORITY=3", "PRIORITY=4")
	if err != nil {
		e.note("the journal can't be read, so it is not known what the module has refused by itself: %v", err)
		return
	}
	e.refusals(readRefusals(log), lastRepair(ctx))
}

// lastRepair is when a unit last started, or the policy was last edited. What failed before then may be mended.
func lastRepair(ctx context.Context) (last time.Time) {
	// While the daemon is down, that is the one thing to repair.
	if _, err := program.Run(ctx, "systemctl", "is-active", "uwpolicy.service"); err != nil {
		return time.Now()
	}
	if info, err := os.Stat(paths.Policy); err == nil {
		last = info.ModTime()
	}
	shown, _ := program.Run(ctx, "systemctl", "show", "--value", "--property=ActiveEnterTimestampMonotonic", workerServiceUnit, "uwpolicy.service")
	for field := range strings.FieldsSeq(shown) {
		microseconds, _ := strconv.ParseInt(field, 10, 64)
		if started := time.Now().Add(time.Duration(microseconds)*time.Microsecond - sinceBoot()); started.After(last) {
			last = started
		}
	}
	return last
}

// lastingFaults are the refusals that go on until a service's set-up changes. %s is its unit.
var lastingFaults = []struct {
	reason *regexp.Regexp
	fix    string
}{
	{regexp.MustCompile(`^no verdict .*checker`), "name the account that %s runs as in [services] checkers, and run `systemctl reload uwpolicy`"},
	{regexp.MustCompile(`^no verdict .*dial unix.*(no such file|denied|not permitted)`), "let %s reach the sockets in /run/uwpolicy; then `" + restartWorker + "`"},
	// The first release's module names no worker, and always starts its own.
	{regexp.MustCompile(`^the worker failed: [A-Z]`), "it still has an earlier release's module loaded: `systemctl restart %s " + workerServiceUnit + "`"},
	{
		regexp.MustCompile(`^the worker failed: (spawned worker|calling program)`),
		"if %s checks passwords without root, lift its limits on address space, tasks and descriptors; then `" + restartWorker + "`",
	},
}

func (e *exam) refusals(refusals []refusal, lastRepair time.Time) {
	for _, r := range refusals[:min(len(refusals), mostRefusalsShown)] {
		const text = "the module decided by itself for %s: %s (%d in the last week, most lately %s)"
		args := []any{printable.Line(r.service), printable.Line(r.reason), r.count, r.last.Local().Format(time.DateTime)}
		if r.fix == "" || r.last.Before(lastRepair) {
			e.note(text, args...)
			continue
		}
		e.find(r.fix, text, args...)
	}
	if more := len(refusals) - mostRefusalsShown; more > 0 {
		e.note("and %d more kinds: see `journalctl SYSLOG_FACILITY=10 | grep pam_uwpolicy`", more)
	}
}

// A refusal sums up the module's log lines of one kind.
type refusal struct {
	refusalKind
	count int
	last  time.Time
}

type refusalKind struct {
	service, reason string
	// fix is set for a lasting fault in a system service. A user can make their
	// own su fail, or forge a line, and that is no fault of the host.
	fix string
}

var (
	// nginx and PostgreSQL put their process title in front.
	moduleLine = regexp.MustCompile(`(?:^|: )pam_uwpolicy\(([^:]{0,64}):\w+\): (.{1,300})`)
	forAccount = regexp.MustCompile(` for .* without the daemon$`)
)

// readRefusals takes journalctl's JSON lines. The host's faults come first, and then the latest.
func readRefusals(log string) []refusal {
	kinds := map[refusalKind]refusal{}
	for line := range strings.Lines(log) {
		var entry struct {
			Message  string `json:"MESSAGE"`
			Priority string `json:"PRIORITY"`
			Unit     string `json:"_SYSTEMD_UNIT"`
			LoginUID string `json:"_AUDIT_LOGINUID"`
			Time     int64  `json:"__REALTIME_TIMESTAMP,string"`
		}
		if json.Unmarshal([]byte(line), &entry) != nil {
			continue
		}
		parts := moduleLine.FindStringSubmatch(entry.Message)
		// The first release's module logs this of the line for a key and a code, which does it no harm.
		if parts == nil || strings.HasPrefix(parts[2], "an auth line needs either") || entry.Priority != "3" && !strings.HasPrefix(parts[2], "refused ") {
			continue
		}
		kind := refusalKind{service: parts[1], reason: forAccount.ReplaceAllString(parts[2], " without the daemon")}
		bySystem := entry.LoginUID == "" && strings.HasSuffix(entry.Unit, ".service") && !strings.HasPrefix(entry.Unit, "user@")
		for _, fault := range lastingFaults {
			if bySystem && fault.reason.MatchString(kind.reason) {
				kind.fix = fmt.Sprintf(fault.fix, printable.Line(entry.Unit))
			}
		}
		r := refusal{kind, kinds[kind].count + 1, kinds[kind].last}
		if at := time.UnixMicro(entry.Time); at.After(r.last) {
			r.last = at
		}
		kinds[kind] = r
	}
	return slices.SortedFunc(maps.Values(kinds), func(a, b refusal) int {
		return cmp.Or(min(len(b.fix), 1)-min(len(a.fix), 1), b.last.Compare(a.last))
	})
}

// pingWorker sends a frame with no fields, which the worker takes and the daemon never sees.
func pingWorker(ctx context.Context) error {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", workerSocket)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(workerTimeout))
	if _, err = conn.Write([]byte{1, 0}); err == nil {
		_, err = conn.Read(make([]byte, 1))
	}
	return err
}

func sinceBoot() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // this clock always exists
	return time.Duration(now.Nano())
}
