// Package host is the wing of what the machine says, and of edits to it:
// accounts, shadow, sudo, sshd, logind and the PAM stacks. It imports from base.
package host
