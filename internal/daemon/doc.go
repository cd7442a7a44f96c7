// Package daemon runs policyd under systemd. With the packages below it, it is
// the wing that answers calls and acts on time. It imports from fleet, state,
// host and base.
package daemon
