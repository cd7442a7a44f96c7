package strength

import (
	"math/rand/v2"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"uwpolicy/test/samples"
)

func TestARefusalOfAGeneratedPasswordSaysWhatMakesItPass(t *testing.T) {
	const size, alphabet = 600, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"
	words, random, maker := PassphraseWords(), rand.New(rand.NewPCG(1, 2)), samples.New(1, nil)
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	syllables := func() (text string) {
		for len(text) < 11 {
			text += pick(strings.Fields("b ch d f g h k l m n p ph r s sh t th v w y z")) + pick(strings.Fields("a ae ah ai e ee ei i ie o oh oo u"))
		}
		return text[:5] + maker.Characters("0123456789", 1) + strings.ToUpper(text[5:6]) + text[6:11]
	}
	advice := regexp.MustCompile(`; add (one or two unrelated words, or )?(\d) random characters$`)
	for name, draw := range map[string]func() string{
		"three words":   func() string { return pick(words) + "-" + pick(words) + "-" + pick(words) },
		"pronounceable": syllables,
	} {
		refused, unhelped := 0, []string{}
		for _, password := range samples.Set(size, draw) {
			problem := Problem(password, Options{}, true)
			if problem == "" {
				continue
			}
			refused++
			said := advice.FindStringSubmatch(problem)
			if said == nil {
				unhelped = append(unhelped, password)
				continue
			}
			count, _ := strconv.Atoi(said[2])
			if Judge(password+maker.Characters(alphabet, count), Options{}) != None ||
				said[1] != "" && Judge(password+"-"+pick(words)+"-"+pick(words), Options{}) != None {
				unhelped = append(unhelped, password)
			}
		}
		if refused < size/20 || len(unhelped) > refused/20 {
			t.Errorf("%s: of %d refused, the advice fails %q", name, refused, unhelped)
		}
	}
}

func TestAdviceFitsThePasswordAndTheOtherRules(t *testing.T) {
	for _, c := range []struct {
		password   string
		allowWords bool
		want       string
	}{
		{"Void_review+nor", true, "Its words are too few or too common; add one or two unrelated words, or "},
		{"Bust9Heard$ray", false, "Its words are too few or too common; add 4 random characters"},
		{"Aipai4Ieshie", true, "It can be pronounced"},
	} {
		if got := Problem(c.password, Options{}, c.allowWords); !strings.HasPrefix(got, c.want) {
			t.Errorf("%s: got %q", c.password, got)
		}
	}
	if got := Problem("P@ssw0rd2026!", Options{}, true); got != common.Problem() {
		t.Errorf("a common password needs replacing, not adding to: got %q", got)
	}
}
