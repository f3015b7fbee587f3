package memo

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

// computed asks a cache with room for 10 units for each name in turn, and returns the names that had to be computed.
func computed(t *testing.T, sizes map[string]int, names ...string) (misses []string) {
	t.Helper()
	var cache Cache
	for _, name := range names {
		got, err := Get(t.Context(), &cache, name, sizes[name], 10, func() (string, error) {
			misses = append(misses, name)
			return name, nil
		})
		if got != name || err != nil {
			t.Fatalf("asked for %s, and got %q, %v", name, got, err)
		}
	}
	return misses
}

func TestTheLeastRecentlyUsedValueMakesRoom(t *testing.T) {
	got := computed(t, map[string]int{"a": 4, "b": 4, "c": 4}, "a", "b", "a", "c", "a", "b")
	if want := []string{"a", "b", "c", "b"}; !slices.Equal(got, want) {
		t.Errorf("computed %v, want %v", got, want)
	}
}

func TestTheNewestValueIsKeptEvenIfItIsTooLarge(t *testing.T) {
	got := computed(t, map[string]int{"small": 1, "huge": 99}, "small", "huge", "huge", "small")
	if want := []string{"small", "huge", "small"}; !slices.Equal(got, want) {
		t.Errorf("computed %v, want %v", got, want)
	}
}

func TestAWaiterSharesAValueButNotAFailure(t *testing.T) {
	for _, c := range []struct {
		firstErr error
		want     string
	}{{nil, "the first's"}, {errors.New("cancelled"), "the waiter's"}} {
		synctest.Test(t, func(t *testing.T) {
			var cache Cache
			finish := make(chan struct{})
			go Get(t.Context(), &cache, "table", 1, 10, func() (string, error) { //nolint:errcheck // It is firstErr.
				<-finish
				return "the first's", c.firstErr
			})
			synctest.Wait()
			var got string
			var err error
			go func() {
				got, err = Get(t.Context(), &cache, "table", 1, 10, func() (string, error) { return "the waiter's", nil })
			}()
			synctest.Wait()
			close(finish)
			synctest.Wait()
			if got != c.want || err != nil {
				t.Errorf("after the error %v, the waiter got %q, %v; want %q", c.firstErr, got, err, c.want)
			}
		})
	}
}
