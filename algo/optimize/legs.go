package optimize

// A run has a leg for each budget that it has had. A later one starts from the last one's decision.

// spentBefore returns the budget of the legs before the one under way.
func (o *Optimizer) spentBefore() (spent int) {
	for _, leg := range o.settings.Legs[:o.Leg] {
		spent += leg
	}
	return spent
}

// Extend implements [part.Extender].
func (o *Optimizer) Extend() bool {
	if o.Leg+1 == len(o.settings.Legs) {
		return false
	}
	o.Leg++
	ledger, infinities := o.Evidence.Ledger, o.Evidence.Infinities // which still hold, since the data is the same
	o.renew(o.settings.Legs[o.Leg])
	o.Evidence.Infinities = infinities
	if len(ledger) > 0 {
		o.Evidence.Ledger = ledger
	}
	switch {
	case len(o.space.free()) == 0:
	case o.keepsObservations():
		o.planSurrogate()
	case o.Budget < o.spentBefore() && o.Searches != nil:
		o.Evidence.IsTopUp = true
		o.planTrustRegion(false)
	default: // it can afford to look everywhere again, and more closely
		o.Surrogate, o.Searches, o.Ranked = surrogate{}, nil, nil
		o.Gradients.Trusted = o.Gradients.Trusted || o.Batches == 0 && o.settings.Gradients
		o.planSearch(true)
	}
	o.planEnd()
	o.advance()
	return true
}

// keepsObservations reports whether a surrogate search can spend the leg on more observations of
// the size that it has. It then drops the earliest, which lie furthest off, if they would be too many.
func (o *Optimizer) keepsObservations() bool {
	s := &o.Surrogate
	if s.Observations == nil || o.Budget/s.Effort > mostObservations {
		return false
	}
	room := mostKeptObservations - o.Budget/s.Effort
	s.Observations = s.Observations[max(0, len(s.Observations)-room):]
	return true
}
