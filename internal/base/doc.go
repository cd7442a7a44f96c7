// Package base is the bottom wing: small parts that know nothing of passwords.
// It imports from no other wing.
package base
