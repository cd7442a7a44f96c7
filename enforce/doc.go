// Package enforce holds the rules of written password standards.
//
// Facts go in and a verdict comes out. The package reads no file and no
// clock, so the daemon, the hub and the command all reach the same answer.
// Start with ParsePolicy, resolve the Rules for an account, and ask them.
package enforce
