package pamstack

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/msteinert/pam/v2"
	"pgregory.net/rapid"
)

// The same cases on every run, unless -rapid.seed is given.
func init() { _ = flag.Set("rapid.seed", "1") }

var anyControl = rapid.OneOf(
	rapid.SampledFrom([]string{"required", "requisite", "sufficient", "optional", "Required", "[success=0]"}),
	rapid.Custom(func(t *rapid.T) string {
		verbs := rapid.SampledFrom([]string{"ok", "done", "bad", "die", "ignore", "ignore", "reset", "1", "1", "2", "3"})
		return fmt.Sprintf("[success=%s default=%s]", verbs.Draw(t, "success"), verbs.Draw(t, "default"))
	}),
)

// The simulation is worth only as much as it agrees with libpam.
func TestRunAgreesWithLibpam(t *testing.T) {
	dir := t.TempDir()
	inner := filepath.Join(dir, "inner")
	debug := rapid.Custom(func(t *rapid.T) string {
		result := rapid.SampledFrom([]code{success, success, refused, ignored}).Draw(t, "result")
		return fmt.Sprintf("auth %s \\\n\tpam_debug.so auth=%s # why\n", anyControl.Draw(t, "control"), result)
	})
	nested := rapid.SampledFrom([]string{"auth include " + inner + "\n", "auth substack " + inner + "\n"})
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			texts := map[string]string{
				filepath.Join(dir, "outer"): strings.Join(rapid.SliceOfN(rapid.OneOf(debug, debug, nested), 1, 5).Draw(t, "outer"), ""),
				inner:                       strings.Join(rapid.SliceOfN(debug, 1, 3).Draw(t, "inner"), ""),
			}
			for path, text := range texts {
				if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			steps := New(texts).stack(filepath.Join(dir, "outer"), Auth)
			simulated := run(steps, func(l *Line) code { return code(strings.TrimPrefix(l.Args[0], "auth=")) })
			if real := libpamAdmits(t, dir); real != simulated.admitted() {
				t.Fatalf("libpam admits: %t; the simulation: %t", real, !real)
			}
		}
	})
}

func libpamAdmits(t *rapid.T, dir string) bool {
	quiet := pam.ConversationFunc(func(pam.Style, string) (string, error) { return "", nil })
	transaction, err := pam.StartConfDir("outer", "nobody", quiet, dir)
	if err != nil {
		t.Fatal(err)
	}
	admitted := transaction.Authenticate(0) == nil
	if err := transaction.End(); err != nil {
		t.Fatal(err)
	}
	return admitted
}

// handEdited draws a common stack with a few lines added anywhere, jumps or not.
func handEdited(t *rapid.T) *Config {
	lines := slices.Clone(rapid.SampledFrom([][]string{
		{"[success=1 default=ignore] pam_unix.so", "requisite pam_deny.so", "required pam_permit.so"},
		{"required pam_faillock.so preauth", "sufficient pam_unix.so", "sufficient pam_sss.so", "required pam_faillock.so authfail", "required pam_deny.so"},
		{"[success=1 default=bad] pam_unix.so", "[default=die] pam_faillock.so authfail", "sufficient pam_faillock.so authsucc", "required pam_deny.so"},
		{"[success=2 default=ignore] pam_unix.so", "[default=die] pam_uwpolicy.so failure", "requisite pam_deny.so", "requisite pam_uwpolicy.so success", "required pam_permit.so"},
		{"required pam_unix.so"},
	}).Draw(t, "base"))
	extra := rapid.Custom(func(t *rapid.T) string {
		module := rapid.SampledFrom(append(freeModules, "pam_faillock.so preauth", "pam_faillock.so authsucc", "pam_deny.so"))
		return anyControl.Draw(t, "control") + " " + module.Draw(t, "module")
	})
	for _, line := range rapid.SliceOfN(extra, 0, 3).Draw(t, "added") {
		lines = slices.Insert(lines, rapid.IntRange(0, len(lines)).Draw(t, "at"), line)
	}
	own := rapid.SampledFrom([]string{"", "", "auth sufficient pam_sss.so\n", "auth [success=1 default=ignore] pam_succeed_if.so\n"})
	how := rapid.SampledFrom([]string{"@include", "auth include", "auth substack"})
	return New(map[string]string{
		"shared": "auth " + strings.Join(lines, "\nauth ") + "\n",
		"sshd":   own.Draw(t, "above") + how.Draw(t, "how") + " shared\nauth optional pam_env.so\n",
	})
}

var freeModules = []string{"pam_unix.so", "pam_sss.so", "pam_env.so", "pam_succeed_if.so", "pam_u2f.so"}

// everyAnswer tries all answers of all modules, without explore's short cuts.
func everyAnswer(visit func(answer func(*Line) code)) {
	const worlds = 2 * 2 * 3 * 3 * 3
	for n := range worlds {
		answers := map[string]code{}
		for i, base := range []int{2, 2, 3, 3, 3} {
			answers[freeModules[i]] = []code{success, refused, ignored}[n%base]
			n /= base
		}
		visit(func(l *Line) code {
			if result, known := l.usual(); known {
				return result
			}
			return answers[l.Name()]
		})
	}
}

func TestRewritingNeverWeakensAStack(t *testing.T) {
	rewritten := 0
	rapid.Check(t, func(t *rapid.T) {
		for range 5 {
			before := handEdited(t)
			after, err := before.Rewire()
			if err != nil {
				continue
			}
			rewritten++
			was := before.stack("sshd", Auth)
			for name, config := range map[string]*Config{"rewired": after, "stripped": after.Strip()} {
				everyAnswer(func(answer func(*Line) code) {
					is := run(config.stack("sshd", Auth), answer)
					if is.admitted() && !is.any(accepted) && !run(was, answer).admitted() {
						t.Fatalf("%s, it lets in (%s):\n%s", name, is, config.files["shared"].Text())
					}
				})
			}
		}
	})
	if rewritten < 200 {
		t.Errorf("only %d stacks were rewritten; refusing them all proves nothing", rewritten)
	}
}

func TestWiringBesideStockKeepsItsLocks(t *testing.T) {
	wired := 0
	rapid.Check(t, func(t *rapid.T) {
		before := handEdited(t)
		after, err := before.WireBesideStock()
		if err != nil {
			return
		}
		wired++
		everyAnswer(func(answer func(*Line) code) {
			locked := func(l *Line) code {
				if l.IsStock() {
					return refused
				}
				return answer(l)
			}
			if run(after.stack("sshd", Auth), locked).admitted() && !run(before.stack("sshd", Auth), locked).admitted() {
				t.Fatalf("a locked account gets in:\n%s", after.files["shared"].Text())
			}
		})
	})
	if wired < 40 {
		t.Errorf("only %d stacks were wired; refusing them all proves nothing", wired)
	}
}
