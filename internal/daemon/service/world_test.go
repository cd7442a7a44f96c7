package service_test

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	grpcpeer "google.golang.org/grpc/peer"

	"uwpolicy/enforce/strength"
	"uwpolicy/internal/daemon/peer"
	"uwpolicy/internal/daemon/service"
	"uwpolicy/internal/host/accounts"
	"uwpolicy/internal/host/crypt"
	"uwpolicy/internal/host/shadow"
	"uwpolicy/internal/state/blocklist"
	"uwpolicy/internal/state/inforce"
	"uwpolicy/internal/state/ledger"
	"uwpolicy/internal/state/store"
	pb "uwpolicy/proto/uwpolicy/v1"
)

const (
	day     = 24 * time.Hour
	outside = "192.0.2.7"
	local   = ""
)

// monday is when every world starts.
var monday = time.Date(2030, time.January, 7, 9, 0, 0, 0, time.UTC)

// A world is the real service, ledger and SQLite, over account files of its
// own and a clock that the test moves.
type world struct {
	*service.Service
	t      *testing.T
	dir    string
	root   context.Context
	ledger *ledger.Ledger
	salts  int

	mu     sync.Mutex
	now    time.Time
	uptime time.Duration
	events []store.Event
}

// newWorld lets set-up add accounts before the daemon first starts.
func newWorld(t *testing.T, policy string, setUp ...func(*world)) *world {
	t.Helper()
	t.Parallel()
	if err := strength.Ready(); err != nil {
		t.Fatal(err)
	}
	w := &world{t: t, dir: t.TempDir(), root: callerContext(0), now: monday}
	w.write("nsswitch.conf", "passwd: files\ngroup: files\n")
	w.write("passwd", "root:x:0:0:root:/nonexistent:/bin/sh\n")
	w.write("shadow", "root:*:20000:0:99999:7:::\n")
	w.write("group", "root:x:0:\n")
	w.write("policy.toml", policy)
	for _, step := range setUp {
		step(w)
	}
	w.start()
	t.Cleanup(func() { w.check(w.ledger.Close()) })
	return w
}

func callerContext(uid uint32) context.Context {
	return grpcpeer.NewContext(context.Background(), &grpcpeer.Peer{Addr: peer.Caller{UID: uid}})
}

func (w *world) start() {
	host := accounts.NewHost(w.dir)
	policy := must(inforce.Open(w.path("policy.toml"), w.path("standards"), w.dir))
	w.ledger = must(ledger.Open(w.root, ledger.Config{
		State: w.dir, Host: host, Policy: policy, Clock: w,
		OnEvents: func(events []store.Event) {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.events = append(w.events, events...)
		},
		OnDamage: func(err error) { w.t.Error(err) },
	}))
	w.Service = service.New(service.Config{
		Host: host, Policy: policy, Blocklists: blocklist.Open(w.path("blocklists")), HostName: "testhost",
		EndSessions: func(context.Context, uint32) (int, error) { return 0, nil },
	})
	w.Attach(w.ledger)
	w.check(w.ledger.Sweep(w.root))
}

func (w *world) restartAfter(downtime time.Duration) {
	w.check(w.ledger.Close())
	w.tick(downtime)
	w.start()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) check(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

func want[T comparable](w *world, what string, got, wanted T) {
	w.t.Helper()
	if got != wanted {
		w.t.Errorf("%s, on %s: got %v, want %v", what, w.Now().Format(time.DateTime), got, wanted)
	}
}

func (w *world) wantText(what, got, part string) {
	w.t.Helper()
	if !strings.Contains(got, part) {
		w.t.Errorf("%s: %q lacks %q", what, got, part)
	}
}

func (w *world) Now() time.Time {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.now
}

func (w *world) SinceBoot() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.uptime
}

func (w *world) tick(d time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.now, w.uptime = w.now.Add(d), w.uptime+d
}

// pass lets time go by with nobody logging in.
func (w *world) pass(d time.Duration) {
	w.tick(d)
	w.check(w.ledger.Sweep(w.root))
}

// setClock moves the clock though no time passes.
func (w *world) setClock(by time.Duration) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.now = w.now.Add(by)
}

// crosses checks that holds turns true exactly after the wait.
func (w *world) crosses(what string, wait time.Duration, holds func() bool) {
	w.t.Helper()
	w.pass(wait - time.Second)
	want(w, what+", a second early", holds(), false)
	w.pass(time.Second)
	want(w, what+", on time", holds(), true)
}

func (w *world) count(event, account string) (n int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, e := range w.events {
		if e.Event == event && e.Account == account {
			n++
		}
	}
	return n
}

func (w *world) setPolicy(text string) {
	w.write("policy.toml", text)
	must(w.Reload(w.root, &pb.ReloadRequest{}))
}

func (w *world) path(name string) string { return filepath.Join(w.dir, name) }
func (w *world) read(name string) string { return string(must(os.ReadFile(w.path(name)))) }

func (w *world) write(name, content string) {
	w.check(os.MkdirAll(filepath.Dir(w.path(name)), 0o700))
	w.check(os.WriteFile(w.path(name), []byte(content), 0o600))
}

// password is the nth of a series that every standard accepts for anyone but
// a service account of uwm's.
func password(n int) string {
	const letters = "qzxjvkwQZXJVKW"
	mixed := make([]byte, 5)
	for i := range mixed {
		mixed[i] = letters[(n/(i+1)+i*(n+3))%len(letters)]
	}
	return fmt.Sprintf("T7#%s!m%c4%%hR9&b%c", mixed, 'B'+rune(n%23), 'c'+rune(n/23))
}

// addUser does what useradd does. A password of "" sets none.
func (w *world) addUser(name, password string, groups ...string) {
	uid := 1000 + strings.Count(w.read("passwd"), "\n")
	w.write("passwd", w.read("passwd")+fmt.Sprintf("%s:x:%d:%d::/nonexistent:/bin/sh\n", name, uid, uid))
	w.write("shadow", w.read("shadow")+fmt.Sprintf("%s:!:%d:0:99999:7:::\n", name, shadow.DayOf(w.Now())))
	for _, group := range groups {
		w.write("group", w.read("group")+fmt.Sprintf("%s:x:%d:%s\n", group, 100+int(group[0]), name))
	}
	if password != "" {
		w.setHash(name, password)
	}
}

func (w *world) deleteUser(name string) {
	for _, file := range []string{"passwd", "shadow"} {
		lines := strings.SplitAfter(w.read(file), "\n")
		w.write(file, strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, name+":") }), ""))
	}
}

// The columns of shadow.
const (
	hashColumn = 1 + iota
	lastChangeColumn
	_
	maxColumn
	_
	_
	expireColumn
)

func (w *world) editShadow(name string, column int, value any) {
	lines := strings.Split(w.read("shadow"), "\n")
	for i, line := range lines {
		if fields := strings.Split(line, ":"); fields[0] == name {
			fields[column] = fmt.Sprint(value)
			lines[i] = strings.Join(fields, ":")
		}
	}
	w.write("shadow", strings.Join(lines, "\n"))
}

func (w *world) hash(password string) string {
	w.salts++
	return must(crypt.Hash(password, "$5$rounds=1000$salt"+strconv.Itoa(w.salts)))
}

// setHash does what pam_unix and `chpasswd -e` do.
func (w *world) setHash(name, password string) {
	w.editShadow(name, hashColumn, w.hash(password))
	w.editShadow(name, lastChangeColumn, shadow.DayOf(w.Now()))
}

func (w *world) shadow(name string) shadow.Entry {
	entry, _ := must(w.Host.Files()).Shadow(name)
	return entry
}

func (w *world) status(name string) *pb.Status {
	return must(w.GetStatus(w.root, &pb.GetStatusRequest{Account: name})).GetStatus()
}

func (w *world) uid(name string) uint32 { return must(w.Host.Lookup(w.root, name)).UID }

func (w *world) setFacts(facts ...*pb.AccountFacts) {
	must(w.ImportAccounts(w.root, &pb.ImportAccountsRequest{Accounts: facts}))
}

func words(values ...string) *pb.Words { return &pb.Words{Values: values} }

func transaction(name, source string) *pb.Transaction {
	if source == local {
		return &pb.Transaction{Account: name, Service: "su", RealUid: new(uint32(1001))}
	}
	return &pb.Transaction{Account: name, Service: "sshd", RemoteHost: source, RealUid: new(uint32(0))}
}

func (w *world) try(name, source string, right bool) *pb.AuthenticateResponse {
	return must(w.Authenticate(w.root, &pb.AuthenticateRequest{Transaction: transaction(name, source), PasswordRight: right}))
}

func (w *world) fail(name, source string, times int) {
	for range times {
		w.try(name, source, false)
	}
}

func (w *world) getsIn(name, source string) bool {
	return w.try(name, source, true).GetAccess().GetVerdict() == pb.Access_VERDICT_ALLOW
}

func (w *world) mustChange(name string) bool {
	return w.try(name, outside, true).GetAccess().GetVerdict() == pb.Access_VERDICT_CHANGE_PASSWORD
}

func (w *world) keyLogin(name string) *pb.Access {
	return must(w.CheckAccess(w.root, &pb.CheckAccessRequest{Transaction: transaction(name, outside)})).GetAccess()
}

func (w *world) keyWorks(name string) bool {
	return w.keyLogin(name).GetVerdict() == pb.Access_VERDICT_ALLOW
}

// run takes a change through the three calls, and returns the refusal or "".
func (w *world) run(change *pb.Change) string {
	if prepared := must(w.PrepareChange(w.root, &pb.PrepareChangeRequest{Change: change})); !prepared.GetAllowed() {
		return prepared.GetMessage()
	}
	if checked := must(w.CheckChange(w.root, &pb.CheckChangeRequest{Change: change})); !checked.GetAllowed() {
		return checked.GetMessage()
	}
	w.setHash(change.GetTransaction().GetAccount(), string(change.GetPassword()))
	must(w.CommitChange(w.root, &pb.CommitChangeRequest{Change: change}))
	return ""
}

func ownChange(name, old, next string) *pb.Change {
	return &pb.Change{Transaction: transaction(name, local), OldPassword: []byte(old), Password: []byte(next)}
}

func rootsChange(name, next string, batch bool) *pb.Change {
	return &pb.Change{Transaction: &pb.Transaction{Account: name, RealUid: new(uint32(0))}, Password: []byte(next), Batch: batch}
}

func (w *world) passwd(name, old, next string) string { return w.run(ownChange(name, old, next)) }

// mustRun is for a change that has to work.
func (w *world) mustRun(change *pb.Change) {
	w.t.Helper()
	if refusal := w.run(change); refusal != "" {
		w.t.Fatalf("%q was refused: %s", change.GetPassword(), refusal)
	}
}

func standard(name string, more ...string) string {
	return fmt.Sprintf("standards = [%q]\n%s", name, strings.Join(more, "\n"))
}

func inClass(class, name string) string { return fmt.Sprintf("[classes]\n%s = [%q]\n", class, name) }
