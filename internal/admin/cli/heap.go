package cli

import "runtime/debug"

const tightGCPercent = 40

// keepHeapTight is for a command whose data stays live to the end, so that
// letting the heap double would gain little.
func keepHeapTight() { debug.SetGCPercent(tightGCPercent) }
