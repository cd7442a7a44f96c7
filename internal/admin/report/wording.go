package report

import (
	"cmp"
	"fmt"
	"strings"

	"uwpolicy/enforce"
)

// Verdict is how the accounts stand, in a sentence.
func (r *Report) Verdict() string {
	short, all := r.Summary.FallingShort, r.Summary.Accounts
	switch {
	case short == 0 && r.Preview:
		return "No account would fall short"
	case short == 0 && r.isBlind():
		return "Not every account can be vouched for"
	case short == 0:
		return "No account falls short"
	case r.Preview:
		return fmt.Sprintf("%d of %s would fall short", short, counted(all, "account"))
	case short == 1:
		return fmt.Sprintf("1 of %s falls short", counted(all, "account"))
	default:
		return fmt.Sprintf("%d of %s fall short", short, counted(all, "account"))
	}
}

// ClausesInWords counts the clauses in each state.
func (r *Report) ClausesInWords() string {
	if len(r.Clauses) == 0 {
		return "The policy names no standard and sets no rule."
	}
	several := map[State]string{FallsShort: "fall short", BindsNobody: "bind nobody"}
	var parts []string
	for _, state := range states {
		if n := r.Summary.Clauses[state]; n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", cmp.Or(textIf(n > 1, several[state]), state.InWords())))
		}
	}
	return "Of " + counted(len(r.Clauses), "clause") + ": " + strings.Join(parts, ", ") + "."
}

// Cautions are what a reader must know before trusting the rest.
func (r *Report) Cautions() (cautions []string) {
	r.finish()
	if r.Preview {
		cautions = append(cautions, "This is a preview: the host does not obey these standards.")
	}
	if r.Mode == "audit" {
		cautions = append(cautions, "The host is in audit mode: it records what breaks these clauses, but enforces none of them.")
	}
	return append(cautions, r.Warnings...)
}

// Subject names what the report is about.
func (r *Report) Subject() string {
	if r.Fleet {
		return "the fleet"
	}
	return r.Host
}

func (r *Report) enforcesNothing() bool { return r.Mode == "audit" || r.lacksModule() }

// IfEnforced qualifies the heading of the deadlines.
func (r *Report) IfEnforced() string {
	return textIf(r.enforcesNothing(), ", if the policy were in force")
}

// MFAInWords says who asks for a second factor.
func (r *Report) MFAInWords() string {
	switch r.MFA {
	case enforce.MFATOTP:
		return "TOTP codes" + textIf(r.enforcesNothing(), ", not in force")
	case enforce.MFAExternal:
		return "left to another module"
	default:
		return "reported only"
	}
}

// BlocklistsInWords lists the blocklists with their sizes.
func (r *Report) BlocklistsInWords() string {
	var lists []string
	for _, b := range r.Blocklists {
		lists = append(lists, fmt.Sprintf("%s (%s)", b.Name, cmp.Or(textIf(b.Fault != "", "can't be read"), counted(b.Entries, "password"))))
	}
	return cmp.Or(SomeNames(lists), "none loaded")
}

// How gives the kind of a clause that is in force, and never calls another enforced.
func (c *Clause) How() string {
	return textIf(c.State != NotInForce && c.State != Outside && len(c.Rules) > 0, string(c.Kind))
}

// Approver says who approved the exception.
func (e Exception) Approver() string { return cmp.Or(e.ApprovedBy, "no approver recorded") }

// Terms gives what the exception allows, and for how long.
func (e Exception) Terms() string {
	terms := "lifted"
	if e.Value != "" {
		terms = e.Value
	}
	switch {
	case e.Lapsed:
		return terms + "; lapsed after " + e.Until
	case e.Until != "":
		return terms + " until " + e.Until
	default:
		return terms + ", with no end"
	}
}

func counted[N int | uint64](n N, noun string) string { return fmt.Sprint(n, " ", plural(n, noun)) }

func plural[N int | uint64](n N, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

func textIf(holds bool, text string) string {
	if holds {
		return text
	}
	return ""
}

func capitalise(text string) string {
	if text == "" || text[0] < 'a' || text[0] > 'z' {
		return text
	}
	return strings.ToUpper(text[:1]) + text[1:]
}
