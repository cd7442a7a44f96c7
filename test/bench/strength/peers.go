//go:build bench

package main

// #cgo LDFLAGS: -lpwquality
// #include <stdlib.h>
// #include <pwquality.h>
import "C"

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"unsafe"

	"github.com/trustelem/zxcvbn"

	"uwpolicy/enforce/strength"
)

// A checker counts how many of the passwords it accepts.
type checker struct {
	name     string
	accepted func(passwords []string) (int, error)
}

func checkers() []checker {
	return []checker{
		{"pwquality, minlen=12", pwquality(12, 0)},
		{"pwquality, 14 and four kinds", pwquality(14, 4)},
		{"passwdqc", passwdqc},
		{"zxcvbn, score 4", oneByOne(func(password string) bool { return zxcvbn.PasswordStrength(password, nil).Score == 4 })},
		{"uwpolicy", oneByOne(func(password string) bool { return strength.Judge(password, strength.Options{}) == strength.None })},
	}
}

func oneByOne(accepts func(string) bool) func([]string) (int, error) {
	return func(passwords []string) (accepted int, _ error) {
		for _, password := range passwords {
			if accepts(password) {
				accepted++
			}
		}
		return accepted, nil
	}
}

// pwquality uses the library's defaults, not this machine's pwquality.conf.
func pwquality(minLength, minClasses C.int) func([]string) (int, error) {
	settings := C.pwquality_default_settings()
	C.pwquality_set_int_value(settings, C.PWQ_SETTING_MIN_LENGTH, minLength)
	C.pwquality_set_int_value(settings, C.PWQ_SETTING_MIN_CLASS, minClasses)
	accepts := func(password string) bool {
		text := C.CString(password)
		defer C.free(unsafe.Pointer(text))
		return C.pwquality_check(settings, text, nil, nil, nil) >= 0
	}
	return func(passwords []string) (int, error) {
		if !accepts("k7#Qp2x!Vw9$Lm4z") {
			return 0, errors.New("pwquality refuses everything: install cracklib-runtime")
		}
		return oneByOne(accepts)(passwords)
	}
}

func passwdqc(passwords []string) (int, error) {
	command := exec.Command("pwqcheck", "-1", "--multi")
	command.Stdin = strings.NewReader(strings.Join(passwords, "\n") + "\n")
	out, err := command.Output()
	if err != nil {
		return 0, fmt.Errorf("pwqcheck: %w", err)
	}
	return strings.Count("\n"+string(out), "\nOK: "), nil
}
