package store

import (
	"time"
)

// Adopted says how much of the fleet's state an account has taken in, so that
// an order acts once, and root on this host can overrule it.
type Adopted struct {
	// Fleet and Host name the membership under which the account was introduced.
	Fleet string `json:"fleet"`
	Host  string `json:"host"`
	// Checksums of the last state that was adopted, and of the last status that was sent.
	State    uint64 `json:"state,omitempty"`
	Standing uint64 `json:"standing,omitempty"`
	// Doubted is since when a deadline has waited for a hub to confirm it.
	Doubted time.Time `json:"doubted,omitzero"`

	// The times of the last orders.
	Unlock     time.Time `json:"unlock,omitzero"`
	Access     time.Time `json:"access,omitzero"`
	Ending     time.Time `json:"ending,omitzero"`
	Compromise time.Time `json:"compromise,omitzero"`
	// Rank is the highest of the orders that it has heard of.
	Rank int64 `json:"rank,omitempty"`
	// Ends is the end date that the fleet gave.
	Ends time.Time `json:"ends,omitzero"`
	// Waived is when root here last lifted a lock. No older lock comes back.
	Waived time.Time `json:"waived,omitzero"`

	// Disabled is the time in the record's Disablement, if that is the fleet's too.
	Disabled time.Time `json:"disabled,omitzero"`
	// Lapse is when a rule last disabled the account on another host. That binds a
	// host only while the account is a Stranger, which has never logged in there.
	Lapse    time.Time `json:"lapse,omitzero"`
	Stranger bool      `json:"stranger,omitempty"`
	// Epoch is the hub's when it was last told the account's facts.
	Epoch int64 `json:"epoch,omitempty"`

	// Factor names the second factor that the fleet holds for the account, and
	// Offered the last of this host's that the hub was sent.
	Factor  string `json:"factor,omitempty"`
	Offered string `json:"offered,omitempty"`
	// The stamps of the last change to the fleet's factor, and of the last replacement.
	FactorOrdered  time.Time `json:"factor_ordered,omitzero"`
	FactorReplaced time.Time `json:"factor_replaced,omitzero"`
}
