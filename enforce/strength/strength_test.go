package strength

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"uwpolicy/test/samples"
)

// beyondTheLists is true of what only the full tables know, in a build without them.
func beyondTheLists(text string) bool {
	return Notice() != "" && slices.Contains([]string{"electroencephalographically", "достопримечательность", "miss.olga.petrova.1991", "texas"}, text)
}

func TestWeakPasswordsAreRefusedByKind(t *testing.T) {
	for want, passwords := range map[Weakness][]string{
		oneWord: {
			"Luncheon2026!!", "2027!HARBOURS", "Wr@ngle!2023", "Lunch7eon2026!", "uncharacteristically",
			"electroencephalographically", "Noehcnul2026!!", "достопримечательность",
		},
		common:     {"P@ssw0rd2026!", "Oobmab2027!!", "5f4dcc3b5aa765d61d8327deb882cf99", "5baa61e4c9b93f3f0682"},
		fewWords:   {"thunderqueen", "zhangxiaoming1988", "micorazonbonito", "monkey dragon shadow master", "sonnenscheinengel"},
		name:       {"miroslava1986", "Vfhufhbnf1991", "Маргарита1991!", "manchesterunited99", "Christopher.Alexander1990"},
		phrase:     {"ThisIsMyPassword1!", "onceuponatime123", "correct horse battery staple", "May-the-force-be-with-you", "supercalifragilisticexpialidocious"},
		repetition: {"Banner-Banner1", "k7#Qk7#Qk7#Qk7#Q", "staple magnet staple magnet", strings.Repeat("a", 512)},
		keyboardWalk: {
			"1qa@WS3ed$RF", "!QAZ2wsx#EDC4rfv%TGB", "qazwsxedcrfvtgbyhnujm", "1q2w3e4r5t6y7u8i9o0p", "mnbvcxzlkjhgfdsa",
			"sdjfksdhfkjsdf",
		},
		sequence: {"abcdefghijklmnopqrstuvwxyz", "a1b2c3d4e5f6g7", "AaBbCcDdEeFf123!", "p.a.s.s.w.o.r.d.1", "31415926535897932384"},
		date:     {"1971-10-20!!!", "2010197114031985"},
		number:   {"+1 (608) 555-0199", "83920174650391"},
		encoding: {"THVuY2hlb24yMDI2IQ==", "7468756e646572717565656e"},
		address:  {"xq7.zvk93@example.edu", "https://example.org/k7Qp2x"},
	} {
		for _, password := range passwords {
			if got := Judge(password, Options{}); got != want && !beyondTheLists(password) {
				t.Errorf("%s: got %q, want %q", password, got, want)
			}
		}
	}
}

func TestMixedWeaknessesAreRefused(t *testing.T) {
	for _, password := range []string{
		"", "qwertyuiop123", "20 October 1971", "joaquin1234567", "the 20th of October 1971", "Wednesday, 14 September 1988",
		"qwer asdf zxcv 1234", "йцукенгшщзхъ", "TheSunIsShining2024!", "Ｐａｓｓｗｏｒｄ２０２６！", "Pássword2026!!",
		"Ð¿Ð°Ñ€Ð¾Ð»ÑŒ2026", "irina.kuznetsova.1987", "miss.olga.petrova.1991", "ekaterina.vinogradova",
	} {
		if Judge(password, Options{}) == None && !beyondTheLists(password) {
			t.Errorf("%q is accepted", password)
		}
	}
}

func TestStrongPasswordsPass(t *testing.T) {
	for _, password := range []string{
		"$implicityYardRed7", "DuckpencilDonutfork!", "4Score&7yrsAgo", "Pwr4Ntflx_Wa7ch", "!w2tULeM#b4s",
		"Vole-anvil-Quince-2023", "maple tundra violin gasket", "mapletundraviolingasket", "ventana cuchara tormenta jirafa",
		"my cat eats purple socks on tuesday", "k7#Qp2x!Vw9$", "c41f9be07a2d63e8b5f0", "жщкъэвюфгцыб",
	} {
		if got := Judge(password, Options{}); got != None {
			t.Errorf("%s: refused as %q", password, got)
		}
	}
}

func TestTheFloorFollowsTheMinimumLength(t *testing.T) {
	if Judge("kq7vzx2m", Options{MinLength: 8}) != None || Judge("kq7vzx2m", Options{MinLength: 12}) == None {
		t.Error("8 random characters must pass where 8 is the minimum, and only there")
	}
	for _, password := range []string{"Summer24", "P@ssw0rd", "Luncheon2026!!", "thunderqueen"} {
		if Judge(password, Options{MinLength: 8}) == None {
			t.Errorf("%s is accepted", password)
		}
	}
}

func TestSiteWordsAreVeryCommon(t *testing.T) {
	site := Options{SiteWords: []string{"", "a", "Zyxgrove Polytechnic", "kvothrax01.example.edu"}}
	for _, password := range []string{"ZyxgrovePolytechnic#47", "Kv0thr@x-Harbour-2026", "xarhtovk.Zyxgrove"} {
		if without, with := Judge(password, Options{}), Judge(password, site); without != None || with != siteWord {
			t.Errorf("%s: %q without the site's words, %q with them", password, without, with)
		}
	}
	if got := Judge("zyxgrove maple tundra violin gasket", site); got != None {
		t.Errorf("a strong password that holds a site word: %q", got)
	}
}

func TestErrorRates(t *testing.T) {
	const size = 2000
	words := PassphraseWords()
	maker := samples.New(1, words)
	for _, c := range []struct {
		name      string
		draw      func() string
		strong    bool
		mostWrong int
	}{
		{"mangled", maker.Mangled, false, size / 100},
		{"pattern", maker.Pattern, false, size / 100},
		{"random", maker.Random, true, size / 500},
		{"random groups", func() string {
			const alphabet = "abcdefghijklmnopqrstuvwxyz0123456789"
			return maker.Characters(alphabet, 4) + "-" + maker.Characters(alphabet, 4) + "-" + maker.Characters(alphabet, 4)
		}, true, size / 500},
		{"random words", func() string { return maker.Passphrase(words) }, true, size / 500},
	} {
		var wrong []string
		for _, password := range samples.Set(size, c.draw) {
			if (Judge(password, Options{}) == None) != c.strong {
				wrong = append(wrong, password)
			}
		}
		if len(wrong) > c.mostWrong {
			t.Errorf("%s: %d of %d are wrong: %q", c.name, len(wrong), size, wrong)
		}
	}
}

func TestRepeatingAWordNeverMakesItStrong(t *testing.T) {
	words := PassphraseWords()
	rapid.Check(t, func(t *rapid.T) {
		unit := rapid.SampledFrom(words).Draw(t, "word") + rapid.SampledFrom([]string{"", " ", "-", "1!"}).Draw(t, "gap")
		if password := strings.Repeat(unit, rapid.IntRange(1, 60).Draw(t, "times")); Judge(password, Options{}) == None {
			t.Fatalf("%q is accepted", password)
		}
	})
}

func FuzzJudge(f *testing.F) {
	for _, seed := range []string{"", "P@ssw0rd2026!", "\xff\x00\u0301", "1971-10-", "a@b.co", "ЙЦУ''' ǅ"} {
		f.Add(seed, "site word", 8)
	}
	f.Fuzz(func(t *testing.T, password, site string, minLength int) {
		got := Judge(password, Options{MinLength: minLength, SiteWords: []string{site}})
		if got == Unchecked || (got == None) != (got.Problem() == "") {
			t.Errorf("got %q: %q", got, got.Problem())
		}
	})
}

func BenchmarkJudge(b *testing.B) {
	for _, c := range []struct{ name, password string }{
		{"typical", "maple tundra violin gasket"},
		{"512 of one swap", strings.Repeat("1", 512)},
		{"512 of mixed swaps", strings.Repeat("1!|7", 128)},
		{"512 woven", strings.Repeat("a1e5s1t4", 64)},
		{"512 near repeats", strings.Repeat(strings.Repeat("a", 31)+"b", 16)},
		{"512 in Cyrillic", strings.Repeat("ё", 256)},
		{"512 random", samples.New(1, nil).Characters("abcdefghijklmnopqrstuvwxyz", 512)},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				Judge(c.password, Options{SiteWords: []string{"Example University", "web01.example.edu"}})
			}
		})
	}
}
