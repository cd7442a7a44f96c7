package testhost

import (
	"encoding/json"
	"strings"
)

// A Result is how a command or a login ended.
type Result struct {
	// Code is the exit status, and 255 for a refused ssh login. It is -1, and
	// the test has failed, if the command hung or could not be tried.
	Code int
	// Output is all that a person would have seen. Stdout leaves out the
	// standard error and ssh's prompts.
	Output, Stdout string

	t    TB
	what string
}

// OK reports whether it succeeded.
func (r Result) OK() bool { return r.Code == 0 }

// WantSuccess fails the test unless it succeeded and showed each of the texts.
func (r Result) WantSuccess(texts ...string) Result {
	r.t.Helper()
	return r.WantCode(0, texts...)
}

// WantFailure fails the test unless it failed and showed each of the texts.
func (r Result) WantFailure(texts ...string) Result {
	r.t.Helper()
	if r.OK() {
		r.t.Errorf("%s: succeeded, want a failure:\n%s", r.what, r.Output)
		return r
	}
	return r.WantCode(r.Code, texts...)
}

// WantCode fails the test unless it ended with the code and showed each of the texts.
func (r Result) WantCode(code int, texts ...string) Result {
	r.t.Helper()
	if r.Code != code {
		r.t.Errorf("%s: exit status %d, want %d:\n%s", r.what, r.Code, code, r.Output)
		return r
	}
	for _, text := range texts {
		if !strings.Contains(r.Output, text) {
			r.t.Errorf("%s: the output lacks %q:\n%s", r.what, text, r.Output)
		}
	}
	return r
}

// WantNo fails the test if it showed any of the texts.
func (r Result) WantNo(texts ...string) Result {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.Output, text) {
			r.t.Errorf("%s: the output holds %q:\n%s", r.what, text, r.Output)
		}
	}
	return r
}

// JSON decodes the standard output, whatever the exit status.
func (r Result) JSON(into any) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.Stdout), into); err != nil {
		r.t.Fatalf("%s: %v:\n%s", r.what, err, r.Output)
	}
}

func (r Result) mustSucceed() {
	r.t.Helper()
	if !r.OK() {
		r.t.Fatalf("%s: exit status %d:\n%s", r.what, r.Code, r.Output)
	}
}

// ended keeps a hang or a fault of the test host from passing for a refusal.
func (r Result) ended(code int, err error) Result {
	r.t.Helper()
	r.Code = code
	if err != nil {
		r.Code = -1
		r.t.Errorf("%s: %v:\n%s", r.what, err, r.Output)
	}
	return r
}
