package stock

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"uwpolicy/internal/host/pamstack"
)

var now = time.Unix(1_900_000_000, 0)

func read(t *testing.T, stack string, files map[string]string) *Settings {
	t.Helper()
	root := t.TempDir()
	for path, text := range files {
		if err := os.MkdirAll(filepath.Dir(root+path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(root+path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	settings, err := Read(root, pamstack.New(map[string]string{"sshd": stack}).InUse(), true)
	if err != nil {
		t.Fatal(err)
	}
	return settings
}

func TestSettingsBecomeRules(t *testing.T) {
	const quality, lock = "/etc/security/pwquality.conf", "/etc/security/faillock.conf"
	for name, c := range map[string]struct {
		stack       string
		files       map[string]string
		wants, lost string
	}{
		"nothing": {},
		"defaults of modules in use": {
			stack: "auth required pam_faillock.so preauth\npassword required pam_pwhistory.so\npassword requisite pam_pwquality.so",
			wants: "min_length=8 palindrome=true account_name=true dictionary=true history=1 min_changed=1 history=10 lock_after=3 lock_window=15m0s lock_for=10m0s",
			lost:  "dictcheck",
		},
		"no defaults for modules not in use": {files: map[string]string{lock: "deny = 5"}, wants: "lock_after=5 lock_window=15m0s"},
		"arguments beat the file, which beats the folder": {
			stack: "password requisite pam_pwquality.so minclass=3 difok=0 dictcheck=0 usercheck=0 [badwords=bucky badger]",
			files: map[string]string{
				quality:                   "\ufeffMinLen=15 # ours\r\nminclass 2\r\n",
				quality + ".d/a.conf":     "minlen = 20\ndcredit = -1\nucredit=-1",
				quality + ".d/b.conf":     "dcredit = 0",
				quality + ".d/b.conf.bak": "maxrepeat = 3",
			},
			wants: "min_upper=1 min_length=15 min_kinds=3 ascii_kinds=true palindrome=true bad_words=[bucky badger] history=1",
		},
		"every option has its rule, and mistakes are listed": {
			files: map[string]string{"/x.pwi": "", quality: "difok=5\ndcredit=-2\nocredit=1\nmaxrepeat=2\nmaxsequence=3\nmaxclassrepeat=4\n" +
				"usersubstr=4\ndictpath=/x\nminlen=12\nminlen=long\nminlne=9"},
			wants: "min_digits=2 credited_length=[{length 12} {special 1}] max_repeat=2 max_sequence=3 max_kind_repeat=4 " +
				"account_name_part=4 cracklib_dictionary=/x history=1 min_changed=5",
			lost: "minlen minlne",
		},
		"libpwquality stops at a mistake": {
			stack: "password requisite pam_pwquality.so difok=0 dictcheck=0 usercheck=0",
			files: map[string]string{quality: "minlen=20\nminlne=9\nminlen=10"},
			wants: "min_length=20 palindrome=true history=1 min_length=10", lost: "minlne minlne",
		},
		"local users only": {
			files: map[string]string{quality: "minlen=20\nlocal_users_only", lock: "deny=4\nfail_interval=60\nlocal_users_only"},
			wants: "local_usersmin_length=20 local_userslock_after=4 lock_window=1m0s",
		},
		"pam_passwdqc": {
			stack: "password requisite pam_passwdqc.so max=40 config=/etc/passwdqc.conf similar=permit",
			files: map[string]string{"/etc/passwdqc.conf": "min=disabled,disabled,16,12,8\nsimilar=deny\ndenylist=/etc/deny"},
			wants: "min_length=8 length_by_kinds=[{passphrase 16} {three 12} {four 8} {words 3}] max_length=40 history=1 " +
				"account_name=true personal_info=true dictionary=true",
			lost: "match denylist",
		},
		"a module that only warns": {files: map[string]string{quality: "minlen=30\nenforcing=0"}, lost: "enforcing"},
		"an option on one line of several": {
			stack: "auth required pam_faillock.so preauth deny=7 unlock_time=900\nauth required pam_faillock.so authfail\naccount required pam_faillock.so",
			wants: "lock_after=7 lock_window=15m0s lock_for=15m0s",
		},
		"another file": {
			stack: "auth required pam_faillock.so conf=/etc/own.conf",
			files: map[string]string{lock: "deny=1", "/etc/own.conf": "deny=4\nroot_unlock_time=3600"},
			wants: "lock_after=4 lock_window=15m0s lock_for=10m0s privilegedlock_for=1h0m0s",
		},
		"pam_unix and login.defs": {
			stack: "password required pam_unix.so remember=5 minlen=15\naccount required pam_unix.so no_pass_expiry",
			files: map[string]string{"/etc/login.defs": "PASS_MAX_DAYS\t99999\nPASS_MIN_DAYS\t1\n#PASS_WARN_AGE 7\nUMASK 022"},
			wants: "history=6 min_length=15 expiry_spares_keys=true min_age=24h0m0s",
		},
	} {
		settings := read(t, c.stack, c.files)
		var wants, lost []string
		for _, w := range settings.Wants {
			wants = append(wants, fmt.Sprintf("%s%s=%v", w.For, w.Rule, w.Value))
			if w.With != nil {
				wants = append(wants, fmt.Sprintf("%s=%v", w.With.Rule, w.With.Value))
			}
		}
		for _, l := range settings.Losses {
			lost = append(lost, l.From.Name)
		}
		if strings.Join(wants, " ") != c.wants || strings.Join(lost, " ") != c.lost {
			t.Errorf("%s: wants %v, and loses %v", name, wants, lost)
		}
	}
}

// tally makes remote failures, so many seconds ago. A negative one was reset.
func tally(ago ...int64) string {
	var records []byte
	for _, seconds := range ago {
		flags := uint16(flagValid | flagRemote)
		if seconds < 0 {
			flags, seconds = flagRemote, -seconds
		}
		records = binary.NativeEndian.AppendUint16(append(append(records, "gate"...), make([]byte, flagsAt-len("gate"))...), flags)
		records = binary.NativeEndian.AppendUint64(records, uint64(now.Unix()-seconds))
	}
	return string(records)
}

func TestState(t *testing.T) {
	const first, second = "$6$salt$firstfirst", "$y$j9T$salt$second"
	state, err := read(t, "auth required pam_faillock.so preauth", map[string]string{
		opasswd:               "old:1000:3:" + first + ",*,!" + second + "\ncut short\n",
		tallyDir + "/locked":  tally(10, 30, 20),
		tallyDir + "/lapsed":  tally(700, 710, 720),
		tallyDir + "/typo":    tally(5, -6, -7, 2000) + "torn",
		tallyDir + "/root":    tally(1, 2, 3),
		tallyDir + "/cleared": "",
	}).State(now)
	if err != nil {
		t.Fatal(err)
	}
	failure := func(ago time.Duration) Failure {
		return Failure{Time: now.Add(-ago * time.Second), Source: "gate", Remote: true}
	}
	want := &State{
		Accounts: map[string]*Remembered{
			"old":    {OldHashes: []string{first, second}},
			"locked": {Failures: []Failure{failure(30), failure(20), failure(10)}, Locked: true, LockedUntil: now.Add(590 * time.Second)},
			"typo":   {Failures: []Failure{failure(5)}},
		},
		Skipped: []string{opasswd + ":2 is not name:uid:count:hashes"},
	}
	if !reflect.DeepEqual(state, want) {
		t.Errorf("got %+v", state)
	}
}

func TestAnEndlessLockStaysEndless(t *testing.T) {
	state, err := read(t, "auth required pam_faillock.so unlock_time=never even_deny_root", map[string]string{
		tallyDir + "/root": tally(90000, 90001, 90002),
	}).State(now)
	if root := state.Accounts["root"]; err != nil || root == nil || !root.Locked || !root.LockedUntil.IsZero() {
		t.Errorf("got %+v, %v", root, err)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("minlen = 12\ndeny=-1 # c\nunlock_time 2147483647\nPASS_MAX_DAYS 90\nremember=999")
	f.Add("min=disabled,24,0,8,7\nmatch=9\nsimilar=deny")
	f.Add(tally(1, -2, 3))
	f.Fuzz(func(t *testing.T, text string) {
		s, v := &Settings{}, viewOf(parse(text, "file"))
		for _, translate := range []func(view){s.translateQuality, s.translatePasswdqc, s.translateHistory, s.translateLockout, s.translateLoginDefs} {
			translate(v)
		}
		for _, w := range s.Wants {
			if _, isText := w.Value.(string); !isText && strings.HasPrefix(fmt.Sprint(w.Value), "-") {
				t.Errorf("%s is %v", w.Rule, w.Value)
			}
		}
		if slices.ContainsFunc(parseTally([]byte(text), now), func(f Failure) bool { return f.Time.After(now) }) {
			t.Error("a failure lies in the future")
		}
		if slices.Contains(splitHashes(text), "") {
			t.Error("an empty hash")
		}
	})
}
