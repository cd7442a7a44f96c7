package migrate

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"uwpolicy/internal/host/pamstack"
	"uwpolicy/internal/host/program"
)

const (
	profileDir = "/usr/share/pam-configs"
	savedDir   = "/var/lib/pam" // what pam-auth-update last wrote, by profile
	seenFile   = savedDir + "/seen"
)

var (
	debianStacks = []string{"auth", "account", "password", "session", "session-noninteractive"}
	ourProfiles  = []string{"uwpolicy", "uwpolicy-failure", "uwpolicy-success"}

	generatedBlock = regexp.MustCompile(`(?ms)^# [^\n]*\(the "(?:Primary|Additional)" block\)[^\n]*\n(.*?)^# (?:here's the fallback|end of pam-auth-update)`)
	// The tool's jumps assume that the fallback is one line.
	plainFallback  = regexp.MustCompile(`(?m)^# here's the fallback.*\n(?:\s*#.*\n)*\s*\w+\s+\S+\s+pam_deny\.so`)
	controlAndName = regexp.MustCompile(`^(\[[^]]+\]|\w+)\s+\S+`)
	jumpCount      = regexp.MustCompile(`=(\d+|end)\b`)
)

func debianFiles() []string {
	files := []string{seenFile}
	for _, stack := range debianStacks {
		files = append(files, pamstack.Dir+"/common-"+stack, savedDir+"/"+stack)
	}
	return files
}

// A savedLine is a line that pam-auth-update wrote, without its arguments and jumps.
type savedLine struct{ profile, gist string }

func (s savedLine) line() *pamstack.Line {
	fields := strings.Fields(s.gist)
	return &pamstack.Line{Module: fields[len(fields)-1]}
}

func gist(line string) string {
	return jumpCount.ReplaceAllString(controlAndName.FindString(line), "=")
}

// enabledProfiles matches the generated blocks against the tool's record. It
// lets an administrator drop lines and change arguments, but once a line is
// added it leaves every file alone. It overlooks a line that was added to the
// fallback, and would then send right passwords to pam_deny. And it would drop a
// stock module whose profile was deleted.
func enabledProfiles() (enabled []savedLine, managed bool) {
	for _, stack := range debianStacks {
		saved := readSaved(savedDir + "/" + stack)
		text, err := os.ReadFile(pamstack.Dir + "/common-" + stack)
		blocks := generatedBlock.FindAllStringSubmatch(string(text), -1)
		if err != nil || len(blocks) != 2 || !plainFallback.Match(text) {
			return nil, false
		}
		for line := range strings.Lines(blocks[0][1] + blocks[1][1]) {
			line = strings.TrimLeft(strings.TrimPrefix(line, strings.TrimSuffix(stack, "-noninteractive")), " \t")
			at := slices.IndexFunc(saved, func(s savedLine) bool { return s.gist == gist(line) })
			if at < 0 || pamstack.IsStock(saved[at].line().Name()) && !exists(filepath.Join(profileDir, saved[at].profile)) {
				return nil, false
			}
			enabled, saved = append(enabled, saved[at]), saved[at+1:]
		}
	}
	return enabled, true
}

func readSaved(path string) []savedLine {
	text, _ := os.ReadFile(path) // with no record, no line matches
	var lines []savedLine
	profile := ""
	for line := range strings.Lines(string(text)) {
		if name, isHeading := strings.CutPrefix(line, "Module: "); isHeading {
			profile = strings.TrimSpace(name)
		} else if gist(line) != "" {
			lines = append(lines, savedLine{profile, gist(line)})
		}
	}
	return lines
}

func planPamAuthUpdate(config *pamstack.Config) (tool, error) {
	t := tool{Name: pamAuthUpdate}
	enabled, managed := enabledProfiles()
	if !managed || !slices.ContainsFunc(config.InUse(), func(l *pamstack.Line) bool { return t.generates(l.Path()) }) {
		return tool{Name: byHand}, nil
	}
	others := map[string]string{}
	for _, saved := range enabled {
		switch line := saved.line(); {
		case pamstack.IsStock(line.Name()):
			t.From = union(t.From, []string{saved.profile})
		case !line.IsFixed():
			others[saved.profile] = line.Name()
		}
	}
	for _, profile := range t.From {
		if module := others[profile]; module != "" {
			return t, fmt.Errorf("the profile %s holds %s beside a stock module, so it cannot be turned off; "+
				"move that line to a profile of its own and run pam-auth-update", filepath.Join(profileDir, profile), module)
		}
	}
	t.To = slices.DeleteFunc(slices.Clone(ourProfiles), func(profile string) bool { return others[profile] != "" })
	return t, nil
}

// PamAuthUpdate runs Debian's tool, unless the stack was edited by hand. The
// tool would then ask whether to overwrite the edits, or take a stored yes.
func PamAuthUpdate(ctx context.Context, args ...string) (ran bool, err error) {
	if _, managed := enabledProfiles(); !managed {
		return false, nil
	}
	_, err = program.Run(ctx, pamAuthUpdate, args...)
	return true, err
}

// switchProfiles uses --remove, as releases before 2023 have no --disable. That
// also forgets the profile, so it is marked as seen or the next run would turn
// it back on.
func switchProfiles(ctx context.Context, off, on []string) error {
	args := slices.Concat([]string{"--package", "--remove"}, off, []string{"--enable"}, on)
	if ran, err := PamAuthUpdate(ctx, args...); !ran || err != nil {
		return err
	}
	seen, err := os.ReadFile(seenFile)
	if err != nil || len(off) == 0 {
		return err
	}
	return writeFile(seenFile, strings.Join(union(strings.Split(strings.TrimSpace(string(seen)), "\n"), off), "\n")+"\n")
}
