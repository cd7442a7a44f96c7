package crypt

import (
	"regexp"
	"strconv"
)

// The costliest settings that count as one usual hash, about 60 ms.
const (
	usualRounds     = 100_000
	usualBcryptCost = 10
)

var (
	shaRounds  = regexp.MustCompile(`^\$[56]\$rounds=(\d{1,9})\$`)
	bcryptCost = regexp.MustCompile(`^\$2.\$([0-3]\d)\$`)
)

// Work says how many usual hashes it costs to check this one, and is at least 1.
// Ansible's password_hash makes hashes that cost 4 to 6.
func Work(hash string) int {
	if found := shaRounds.FindStringSubmatch(hash); found != nil {
		rounds, _ := strconv.Atoi(found[1])
		return max(1, rounds/usualRounds)
	}
	if found := bcryptCost.FindStringSubmatch(hash); found != nil {
		cost, _ := strconv.Atoi(found[1])
		return 1 << max(0, cost-usualBcryptCost)
	}
	return 1
}
