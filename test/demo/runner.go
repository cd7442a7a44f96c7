package main

import (
	"fmt"
	"os"
	"slices"
)

// A runner stands in for a test: the first surprise ends the demo.
type runner struct {
	cleanups []func()
	failed   bool
}

func (r *runner) Cleanup(cleanup func()) { r.cleanups = append(r.cleanups, cleanup) }
func (r *runner) Failed() bool           { return r.failed }
func (r *runner) Helper()                {}

func (r *runner) Logf(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

func (r *runner) Errorf(format string, args ...any) { r.Fatalf(format, args...) }

func (r *runner) Fatalf(format string, args ...any) {
	r.Logf("The demo failed: "+format, args...)
	r.failed = true
	r.exit(1)
}

func (r *runner) exit(code int) {
	cleanups := r.cleanups
	r.cleanups = nil // A clean-up that fails comes back here.
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
	os.Exit(code)
}
