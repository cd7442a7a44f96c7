package enforce

import "time"

// SessionDeadline says when a session is to be ended. lastInput is zero for a
// session with no terminal, which is never idle.
func (r *Rules) SessionDeadline(started, lastInput time.Time) Deadline {
	var deadlines []Deadline
	if limit := r.SessionMax; limit.Value > 0 && limit.Value != Forever {
		deadlines = append(deadlines, Deadline{
			started.Add(limit.Value), RuleSessionMax, "it has reached its maximum age", limit.Clause, false,
		})
	}
	if limit := r.SessionIdle; limit.Value > 0 && limit.Value != Forever && !lastInput.IsZero() {
		deadlines = append(deadlines, Deadline{
			latest(started, lastInput).Add(limit.Value), RuleSessionIdle, "it is idle", limit.Clause, false,
		})
	}
	return earliest(deadlines)
}
