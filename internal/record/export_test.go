package record

import "context"

// HideHost takes this machine's name out of a claim that is to be kept as a fixture.
func (f Folder) HideHost(ctx context.Context, number int) error {
	claim, err := f.Claim(ctx, number)
	if err != nil {
		return err
	}
	claim.Host, claim.PID = "host", 1
	return f.putJSON(ctx, claimKey(number), claim)
}
