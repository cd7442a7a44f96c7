// Package admin is the top wing: what an administrator runs. Its packages may
// import from every other wing, and no other wing imports them.
package admin
