// Package secondfactor checks TOTP codes and recovery codes.
package secondfactor

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
)

const (
	stepSeconds = 30
	// driftSteps allows for a clock that is a little off, either way.
	driftSteps    = 1
	recoveryCodes = 10
	// recoveryLetters of base32 are 80 bits, too many to need a slow hash.
	recoveryLetters = 16
)

// An Enrolment is an account's second factor. It is stored sealed, as JSON.
type Enrolment struct {
	Seed string `json:"seed"`
	// LastStep is the time step of the last code used, so none works twice.
	LastStep int64    `json:"last_step,omitempty"`
	Recovery [][]byte `json:"recovery,omitempty"`
}

// New makes a seed, and the otpauth:// URI that carries it to an app.
func New(host, account string) (enrolment *Enrolment, uri string, err error) {
	key, err := totp.Generate(totp.GenerateOpts{Issuer: host, AccountName: account, Period: stepSeconds})
	if err != nil {
		return nil, "", err
	}
	return &Enrolment{Seed: key.Secret()}, key.URL(), nil
}

// NewRecoveryCodes replaces the recovery codes, and returns them.
func (e *Enrolment) NewRecoveryCodes() []string {
	codes := make([]string, recoveryCodes)
	e.Recovery = nil
	for i := range codes {
		text := strings.ToLower(rand.Text()[:recoveryLetters])
		codes[i] = text[:4] + "-" + text[4:8] + "-" + text[8:12] + "-" + text[12:]
		e.Recovery = append(e.Recovery, recoveryDigest(text))
	}
	return codes
}

func recoveryDigest(code string) []byte {
	sum := sha256.Sum256([]byte(code))
	return sum[:]
}

var separators = strings.NewReplacer(" ", "", "-", "")

// Redeem reports whether the code is good, and whether it was a recovery code.
// A good code is used up.
func (e *Enrolment) Redeem(code string, now time.Time) (good, recovery bool) {
	code = strings.ToLower(separators.Replace(code))
	current := now.Unix() / stepSeconds
	for step := current - driftSteps; step <= current+driftSteps; step++ {
		// A LastStep far ahead was set by a wrong clock, and must not shut the owner out.
		fresh := step > e.LastStep || e.LastStep > current+int64(time.Hour.Seconds())/stepSeconds
		if fresh && step >= 0 && hotp.Validate(code, uint64(step), e.Seed) {
			e.LastStep = step
			return true, false
		}
	}
	digest := recoveryDigest(code)
	place := slices.IndexFunc(e.Recovery, func(kept []byte) bool { return subtle.ConstantTimeCompare(kept, digest) == 1 })
	if place < 0 {
		return false, false
	}
	e.Recovery = slices.Delete(e.Recovery, place, place+1)
	return true, true
}
