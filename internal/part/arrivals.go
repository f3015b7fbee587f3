package part

// Where a fitted arrival process does not reproduce a user's log, simulations replay stretches of the log itself. This
// file holds the verdict of that check.

// An ArrivalCheck is what came of comparing the arrivals that an input's fit generates with its log.
// A manifest holds it as JSON, so that every worker acts on it alike.
type ArrivalCheck struct {
	// Misfit says how the two disagree. It is empty if they agree.
	Misfit string `json:"misfit,omitempty"`
	// Room is how many numbers of θ hold recorded arrivals, if those are replayed in place of the fit.
	Room int `json:"room,omitempty"`
	// Opens is the time of day at which the log opens, if the input states no cycle and is given a daily one.
	// The rest of the check is then about that cycle.
	Opens string `json:"opens,omitempty"`
	// DrawsForItself tells that the simulator is a program on the protocol, which is only sent the input's
	// distribution. Such a program may not know how to replay, so the user is warned. The field is not stored.
	DrawsForItself bool `json:"-"`
}

// Replays reports whether the recorded arrivals are replayed. The check may be nil. The input's learner asks, to know
// which way to draw arrivals.
func (c *ArrivalCheck) Replays() bool { return c != nil && c.Room > 0 }

// FollowsOpeningHours reports whether the input's cycle comes from its log. The check may be nil. A cycle comes from
// the log where that shows that the system closes each day, and the study states no cycle itself.
func (c *ArrivalCheck) FollowsOpeningHours() bool { return c != nil && c.Opens != "" }
