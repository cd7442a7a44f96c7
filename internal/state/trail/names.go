package trail

import "uwpolicy/internal/state/store"

// The events that backup and restore write.
const (
	EventBackedUp = "backed_up"
	EventRestored = "restored"
)

// Names lists the events that the daemon and the commands write.
func Names() []string {
	return []string{
		store.EventFailure, store.EventLoginRefused, store.EventLocked, store.EventUnlocked,
		store.EventCodeNotAsked, store.EventPasswordUnchecked, store.EventLockLapsed,
		store.EventPasswordChanged, store.EventPasswordRefused, store.EventPasswordFlagged,
		store.EventPasswordExpiring, store.EventPasswordExpired, store.EventNoticeShown, store.EventReset, store.EventExpire,
		store.EventAccountEnding, store.EventDisabled, store.EventDisableSpared, store.EventEnabled, store.EventDeparted,
		store.EventPasswordConfirmed, store.EventShadowContested, store.EventDepartureCancelled,
		store.EventAttested, store.EventAccountUpdated, store.EventAccountDeleted, store.EventStockImported,
		store.EventMFAEnrolled, store.EventMFARemoved, store.EventRecoveryCodeUsed,
		store.EventSessionEnded, store.EventPolicyLoaded, store.EventPolicyRejected, store.EventClockJumped,
		store.EventFleetJoined, store.EventFleetLeft, store.EventQueueTrimmed,
		store.EventHostInvited, store.EventHostEnrolled, store.EventHostRevoked, store.EventHostCloned, store.EventHostReadmitted,
		store.EventDatabaseRolledBack, store.EventOrderOvertaken, store.EventCodeWaived,
		store.EventInvitationWithdrawn, store.EventHubKeyReplaced, store.EventOperatorReplaced,
		"blocklist_added", "blocklist_removed", "migrated", "migration_undone", EventBackedUp, EventRestored,
	}
}
