package storage

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestOnlyAPassingErrorIsTriedAgainAndOnlyForAWhile(t *testing.T) {
	busy, broken := errors.New("busy"), errors.New("broken")
	isBusy := func(err error) bool { return errors.Is(err, busy) }
	for _, c := range []struct {
		failure        error
		deadline, want time.Duration
	}{
		{nil, time.Hour, 0},
		{broken, time.Hour, 0},
		{busy, time.Hour, 6375 * time.Millisecond}, // 25 ms × (2⁸ − 1)
		{busy, time.Second, time.Second},
	} {
		synctest.Test(t, func(t *testing.T) { // Its clock is a fake one.
			ctx, cancel := context.WithTimeout(t.Context(), c.deadline)
			defer cancel()
			began := time.Now()
			err := retry(ctx, isBusy, func() error { return c.failure })
			if !errors.Is(err, c.failure) || time.Since(began) != c.want {
				t.Errorf("%v ends as %v after %s, want %s", c.failure, err, time.Since(began), c.want)
			}
		})
	}
}
