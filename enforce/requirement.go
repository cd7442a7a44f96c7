package enforce

import (
	"slices"
	"time"
)

// A requirement is a figure in force, on the terms of the standard that states it.
// The terms travel with it, so that they never loosen another standard's figure.
type requirement struct {
	figure
	skipSpaces bool          // count_spaces = false
	swaps      bool          // embedded_word_swaps
	waivedFrom int           // passphrase_length, or 0
	ascii      bool          // ascii_kinds
	window     time.Duration // lock_window, or 0
}

func (d *requirement) qualify(q figure) {
	if q.value == nil || !slices.Contains(q.rule.qualifies, d.rule.name) {
		return
	}
	switch q.rule.name {
	case RuleCountSpaces:
		d.skipSpaces = true
	case RuleEmbeddedWordSwaps:
		d.swaps = true
	case RuleASCIIKinds:
		d.ascii = true
	case RuleLockWindow:
		d.window = max(d.window, valueOf[time.Duration](q.value))
	case RulePassphraseLength:
		d.waivedFrom = max(d.waivedFrom, valueOf[int](q.value))
	}
}

// covers reports whether whatever meets d also meets other.
func (d requirement) covers(other requirement) bool {
	return d.rule == other.rule && !d.rule.stricter(other.value, d.value) &&
		(d.skipSpaces || !other.skipSpaces) && (d.swaps || !other.swaps) &&
		d.countsKindsAsStrictlyAs(other) &&
		(d.window == 0 || other.window != 0 && d.window >= other.window) &&
		(d.waivedFrom == 0 || other.waivedFrom != 0 && d.waivedFrom >= other.waivedFrom)
}

// With ascii_kinds an "é" is no letter, but is a special, so it cuts both ways.
func (d requirement) countsKindsAsStrictlyAs(other requirement) bool {
	return d.ascii == other.ascii || d.ascii && d.rule.name == RuleRequiredKinds && valueOf[kindSet](other.value)&kindSpecial == 0
}

func (d requirement) waivedAt(length int) bool { return d.waivedFrom > 0 && length >= d.waivedFrom }

func (d requirement) inWords() string {
	text := d.figure.inWords()
	if d.skipSpaces {
		text += ", spaces not counted"
	}
	if d.swaps {
		text += ", even with look-alikes such as @ for a"
	}
	if d.ascii {
		text += asciiOnly
	}
	if d.window > 0 {
		text += " within " + durationInWords(d.window)
	}
	if d.waivedFrom > 0 {
		text += ", unless it has " + quantity(d.waivedFrom, "character") + " or more"
	}
	return text
}
