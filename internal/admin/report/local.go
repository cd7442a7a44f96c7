package report

import (
	"context"
	"slices"

	"uwpolicy/internal/host/cracklib"
	"uwpolicy/internal/host/shadowreader"
)

// LookAtThisHost adds what the daemon doesn't follow. Call it after SetHealth, and not for a fleet.
func (r *Report) LookAtThisHost(ctx context.Context) {
	for _, fault := range cracklib.Faults(r.policy.CracklibDictionaries()) {
		r.Warnings, r.lacksDictionary = append(r.Warnings, fault.Error()), true
	}
	for _, server := range shadowreader.Find(ctx) {
		for _, stack := range r.evidence.GetStacks() {
			if stack.GetType() == authStack && !slices.Contains(stack.GetNotEnforcing(), server.Program) {
				stack.Enforcing = slices.DeleteFunc(stack.Enforcing, func(service string) bool { return service == server.Program })
				stack.NotEnforcing = append(stack.NotEnforcing, server.Program)
			}
		}
	}
}
