//go:build vm

package vm

import (
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"
)

var (
	cuts = flag.Int("cuts", 32, "how often to cut the power")
	seed = flag.Uint64("seed", 0, "for the moments of the cuts; 0 takes the clock")
)

const (
	// Each load counts its steps, and prints a line once a step has been acknowledged.
	loads = `
		password() { echo "Kq7-$(echo "$1" | sha256sum | tr 0-9 G-P | cut -c1-20)"; }
		try() { echo "$2" | pamtester -I rhost=127.0.0.1 sshd "$1" authenticate >/dev/null 2>&1; }
		fail() { ! try guessed "wrong $1"; }
		change() { echo "changer:$(password "$1")" | chpasswd; }
		import() {
			ends=$(date -d "2040-01-01 $1 days" +%F)
			{ echo account,end_date; for n in $(seq 20); do echo "staff$n,$ends"; done; } | uwpolicy account import - >/dev/null
		}
		migrate() { uwpolicy migrate --apply >/dev/null 2>&1 && uwpolicy migrate --undo >/dev/null 2>&1; }
		repeat() {
			step=$(($2 + 1))
			while "$1" $step; do echo "done $1 $step."; step=$((step + 1)); done
			echo "broke $1 $step."
		}
		`
	powerPolicy = "standards = []\n[rules]\nmin_length = 14\nhistory = 24\nmax_age = '365d'\nlock_after = 1000\nlock_for = '1d'\n" +
		"[rules.service]\nlock_after = 1\n"
	// rosterStart is 2040-01-01, in shadow's days.
	rosterStart = 25567
)

var acknowledged = regexp.MustCompile(`done (\w+) (\d+)\.`)

// Every boot checks what the last cut left, and starts the next load.
func TestPowerCuts(t *testing.T) {
	if *seed == 0 {
		*seed = uint64(time.Now().UnixNano()) //nolint:gosec // any number will do
	}
	t.Log("-seed", *seed)
	random := rand.New(rand.NewPCG(*seed, 0)) //nolint:gosec // not for secrets
	m := start(t, design{
		packages: []string{"cracklib-runtime", "libpam-pwquality", "sshpass", "wamerican"},
		prepare: loads + `user bob '` + password + `'; user guessed x; user svc-locked x; user changer "$(password 0)"
			for n in $(seq 20); do user "staff$n" x; done
			sed -i 's/ yescrypt/ sha512/' /usr/share/pam-configs/unix
			` + install,
	})
	m.setPolicy(powerPolicy)
	m.must(writeFile("/root/loads", loads) + ". /root/loads; import 0; try svc-locked wrong || sync")
	began := time.Now()
	m.must(". /root/loads; migrate")
	migration := time.Since(began)

	done := map[string]int{}
	for cut := 1; cut <= *cuts && !t.Failed(); cut++ {
		migrating := cut%4 == 0
		during, shown := "changes and imports", ""
		if migrating {
			during = "a migration"
			m.launch(fmt.Sprintf(". /root/loads; repeat fail %d & repeat migrate 0", done["fail"]))
			// It now shares the processor with the failures.
			time.Sleep(time.Duration(2 * random.Float64() * float64(migration)))
		} else {
			began := time.Now()
			m.launch(fmt.Sprintf(". /root/loads; repeat fail %d & repeat change %d & repeat import %d", done["fail"], done["change"], done["import"]))
			shown = m.expect(`(done|broke) change \d+\.`)
			// Most moments are soon after an acknowledgement, when the least has reached the disk.
			time.Sleep(time.Duration(random.Float64() * random.Float64() * 2 * float64(time.Since(began))))
		}
		m.cutPower()
		if shown += m.screen.unread(); strings.Contains(shown, "broke") {
			t.Fatalf("a load failed before cut %d:\n%s", cut, shown)
		}
		for _, line := range acknowledged.FindAllStringSubmatch(shown, -1) {
			done[line[1]] = m.number(line[2])
		}
		t.Logf("cut %d, during failures and %s, after %d failures, %d changes and %d imports", cut, during, done["fail"], done["change"], done["import"])

		m.boot()
		m.checkAfterCut(done)
		if migrating {
			m.recoverMigration()
		}
	}
}

// checkAfterCut allows each load the one step that was under way, and adds it to done if it happened.
func (m *machine) checkAfterCut(done map[string]int) {
	m.t.Helper()
	settle := func(load string, found int) {
		m.t.Helper()
		if found != done[load] && found != done[load]+1 {
			m.t.Errorf("step %d of %q was acknowledged, but the host is at step %d", done[load], load, found)
		}
		done[load] = found
	}
	m.succeeds(sshPassword("bob", password), "(bob)")
	m.succeeds(`pwck --read-only --quiet; sqlite3 -readonly /var/lib/uwpolicy/uwpolicy.db 'pragma integrity_check'
		! ls /var/lib/uwpolicy | grep damaged`, "ok")

	status := func(user string) (account struct {
		Failures int
		Locked   bool
		Ends     time.Time `json:"account_ends"`
	},
	) {
		m.check(json.Unmarshal([]byte(m.must("uwpolicy status --json "+user)), &account))
		return account
	}
	settle("fail", status("guessed").Failures)
	if !status("svc-locked").Locked {
		m.t.Error("a lock was lost")
	}
	// Shadow follows the database, so this also shows that no import is there in part.
	day := int(status("staff20").Ends.Unix() / 86400)
	settle("import", day-rosterStart)
	m.eventually(fmt.Sprintf(`[ "$(grep -c '^staff.*:%d:$' /etc/shadow)" = 20 ]`, day))

	settle("change", m.number(m.must(fmt.Sprintf(`. /root/loads
		for step in $(seq %d -1 0); do try changer "$(password "$step")" && break; done; echo "$step"`, done["change"]+1))))
	if done["change"] > 0 {
		m.fails(fmt.Sprintf(". /root/loads; change %d", done["change"]-1), "24")
	}
}

// recoverMigration does what the manual says after a migration was killed, and wants the stock module back.
func (m *machine) recoverMigration() {
	m.t.Helper()
	output, _ := m.run("uwpolicy migrate --undo")
	m.t.Log(output)
	m.succeeds("grep pam_pwquality /etc/pam.d/common-password; grep pam_uwpolicy /etc/pam.d/common-auth; sync")
}
