// Package report tells people how accounts stand: one at a time, or clause by
// clause for an auditor. It only renders what its caller has fetched.
package report
