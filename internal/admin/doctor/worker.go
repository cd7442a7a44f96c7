package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net"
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
	mostRefusalsShown = 10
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
	shown, _ := program.Run(ctx, "systemctl", "show", "--value", "--property=ExecMainStartTimestampMonotonic", workerServiceUnit)
	started, _ := strconv.ParseInt(shown, 10, 64)
	e.refusals(readRefusals(log), time.Now().Add(time.Duration(started)*time.Microsecond-sinceBoot()))
}

func (e *exam) refusals(refusals []refusal, workerStarted time.Time) {
	for _, r := range refusals[:min(len(refusals), mostRefusalsShown)] {
		const text = "the module decided by itself for %s: %s (%d in the last week, most lately %s)"
		args := []any{printable.Line(r.service), printable.Line(r.reason), r.count, r.last.Local().Format(time.DateTime)}
		if r.unit == "" || r.last.Before(workerStarted) {
			e.note(text, args...)
			continue
		}
		e.find("if "+r.unit+" checks passwords without root, lift its limits on address space, tasks and descriptors; then `"+restartWorker+"`", text, args...)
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
	// unit is the system service whose worker failed. A user can make their own
	// su fail, or forge a line, and that is no fault of the host.
	unit string
}

var (
	moduleLine = regexp.MustCompile(`^pam_uwpolicy\(([^:]{0,64}):\w+\): (.{1,300})`)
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
		if parts == nil || entry.Priority != "3" && !strings.HasPrefix(parts[2], "refused ") {
			continue
		}
		kind := refusalKind{service: parts[1], reason: forAccount.ReplaceAllString(parts[2], " without the daemon")}
		if strings.HasPrefix(kind.reason, "the worker failed") && entry.LoginUID == "" &&
			strings.HasSuffix(entry.Unit, ".service") && !strings.HasPrefix(entry.Unit, "user@") {
			kind.unit = entry.Unit
		}
		r := refusal{kind, kinds[kind].count + 1, kinds[kind].last}
		if at := time.UnixMicro(entry.Time); at.After(r.last) {
			r.last = at
		}
		kinds[kind] = r
	}
	return slices.SortedFunc(maps.Values(kinds), func(a, b refusal) int {
		return cmp.Or(min(len(b.unit), 1)-min(len(a.unit), 1), b.last.Compare(a.last))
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
