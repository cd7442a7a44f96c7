package store

// The events of a fleet's faults and upkeep.
const (
	EventDatabaseRolledBack  = "database_rolled_back"
	EventOrderOvertaken      = "order_overtaken"
	EventHostCloned          = "host_cloned"
	EventHostReadmitted      = "host_readmitted"
	EventInvitationWithdrawn = "invitation_withdrawn"
	EventHubKeyReplaced      = "hub_key_replaced"
	EventOperatorReplaced    = "operator_replaced"
	EventCodeWaived          = "code_waived" // no hub could check one
)
