package fleet

var TrimQueue = trimQueue
