package enforce

import (
	"slices"
	"strconv"
	"time"
)

type period = Rule[time.Duration]

// A scale says how the values of a rule are read, compared and put in words.
// A nil value is the rule switched off, and only read ever deals with one.
type scale struct {
	read     func(node) any
	stricter func(a, b any) bool // whether a forbids something that b allows
	words    func(any) string
	// either returns a value that allows whatever a or b allows. Only sets have
	// it, since of two sets each may forbid something that the other allows.
	either func(a, b any) any
}

// newScale makes a scale whose read says whether the value puts the rule in force.
func newScale[T any](read func(node) (T, bool), stricter func(a, b T) bool, words func(T) string) scale {
	return scale{
		read: func(n node) any {
			if slices.Contains([]string{"none", "never"}, n.word()) {
				return nil
			}
			if value, inForce := read(n); inForce {
				return value
			}
			return nil
		},
		stricter: func(a, b any) bool { return stricter(valueOf[T](a), valueOf[T](b)) },
		words:    func(value any) string { return words(valueOf[T](value)) },
	}
}

func withEither[T any](s scale, either func(a, b T) (T, bool)) scale {
	s.either = func(a, b any) any {
		if value, inForce := either(valueOf[T](a), valueOf[T](b)); inForce {
			return value
		}
		return nil
	}
	return s
}

// valueOf returns a rule's value as the type that its scale reads.
func valueOf[T any](value any) T {
	typed, _ := value.(T)
	return typed
}

func isMore[T ~int | ~int64](a, b T) bool { return a > b }
func isLess[T ~int | ~int64](a, b T) bool { return a < b }

func countScale(most int, unit string, stricter func(a, b int) bool) scale {
	return newScale(func(n node) (int, bool) {
		count := n.number(0, most)
		return count, count > 0
	}, stricter, func(count int) string {
		if unit == "" {
			return strconv.Itoa(count)
		}
		return quantity(count, unit)
	})
}

func atLeast(most int, unit string) scale { return countScale(most, unit, isMore) }
func atMost(most int, unit string) scale  { return countScale(most, unit, isLess) }

func switchScale(strict bool) scale {
	return newScale(func(n node) (bool, bool) { return strict, n.boolean() == strict },
		func(_, _ bool) bool { return false }, func(bool) string { return "" })
}

func switchedOn() scale  { return switchScale(true) }
func switchedOff() scale { return switchScale(false) }

func longer() scale {
	return newScale(func(n node) (time.Duration, bool) {
		d := n.duration()
		if d == Forever {
			n.want("a duration that ends")
		}
		return d, d > 0
	}, isMore, durationInWords)
}

func shorter() scale {
	return newScale(func(n node) (time.Duration, bool) {
		d := n.duration()
		if d == 0 {
			n.want(`longer than zero, or "none"`)
		}
		return d, d != Forever
	}, isLess, durationInWords)
}

func shorterOrZero() scale {
	return newScale(func(n node) (time.Duration, bool) { return n.duration(), n.duration() != Forever }, isLess, durationInWords)
}

// lockScale has no value for off, which could be taken to mean a lock that
// never ends as well as no lock.
func lockScale() scale {
	s := longer()
	s.read = func(n node) any {
		d, ok := parseDuration(n.word())
		if !ok || d == 0 {
			n.want(`a duration such as "15m", or "forever"`)
		}
		return d
	}
	s.words = func(value any) string {
		if value == Forever {
			return "until an administrator lifts it"
		}
		return durationInWords(valueOf[time.Duration](value))
	}
	return s
}

func sooner() scale {
	return newScale(func(n node) (BusinessDays, bool) { return n.businessDays(), true }, isLess, func(days BusinessDays) string {
		if days == 0 {
			return "at once"
		}
		return "within " + quantity(int(days), "business day")
	})
}

func vettingScale() scale {
	return newScale(func(n node) (Vetting, bool) { return oneOf(n, "vetting", VettedRemotely, VettedInPerson), true },
		func(a, b Vetting) bool { return a == VettedInPerson && b != VettedInPerson },
		func(v Vetting) string {
			if v == VettedInPerson {
				return "in person"
			}
			return "remotely or in person"
		})
}
