// Package fleet is the wing that shares state between hosts: a member, the hub,
// and the link that they agree on. It imports from state, host and base.
package fleet
