// Package state is the wing of what we remember: account records, histories,
// markers, blocklists, the policy in force and the audit trail. It imports from
// host and base.
package state
