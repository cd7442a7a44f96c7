package member

var TrimQueue = trimQueue
