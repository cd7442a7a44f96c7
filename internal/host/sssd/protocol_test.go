package sssd

import (
	"slices"
	"testing"
)

var offline = slices.Concat(number(20), number(2), item(responseUserInfo, number(infoOfflineChange)), item(responseDomain, text("campus")))

func TestAnAnswerGivesItsStatusAndDomain(t *testing.T) {
	if got, err := parseAnswer(offline); err != nil || got != (answer{20, "campus", true}) {
		t.Errorf("got %+v, %v", got, err)
	}
	if got, err := parseAnswer(offline[:len(offline)-1]); err == nil {
		t.Errorf("a cut answer gave %+v", got)
	}
}

func FuzzABadAnswerHasNoStatus(f *testing.F) {
	for cut := range offline {
		f.Add(offline[:cut])
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		if got, err := parseAnswer(body); err != nil && got != (answer{}) || len(got.domain) > len(body) {
			t.Errorf("got %+v, %v", got, err)
		}
	})
}
