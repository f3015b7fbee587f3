package pool

import (
	"fmt"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type member struct{ isRetired atomic.Bool }

func (m *member) Retire() { m.isRetired.Store(true) }

func anyMember(*member) bool { return true }

func noMember(*member) bool { return false }

// addIdle adds so many new members to a pool, and returns them with the longest idle first.
func addIdle(p *Pool[*member], count int) (members []*member) {
	for range count {
		p.Take(noMember, math.MaxInt)
		members = append(members, &member{})
		p.Put(members[len(members)-1])
	}
	return members
}

func TestTheMostRecentlyUsedMemberIsTaken(t *testing.T) {
	var p Pool[*member]
	members := addIdle(&p, 2)
	for _, want := range []*member{members[1], members[0], nil} {
		if got, found := p.Take(anyMember, 5); got != want || found != (want != nil) {
			t.Fatalf("got %p and %t, want %p", got, found, want)
		}
	}
}

func TestRoomIsMadeByRetiringTheLongestIdle(t *testing.T) {
	var p Pool[*member]
	members := addIdle(&p, 3)
	for i, c := range []struct {
		forgetsFirst bool
		want         string
	}{{false, "true false false"}, {true, "true false false"}, {false, "true true false"}} {
		if c.forgetsFirst {
			p.Forget()
		}
		p.Take(noMember, 3)
		got := fmt.Sprint(members[0].isRetired.Load(), members[1].isRetired.Load(), members[2].isRetired.Load())
		if got != c.want {
			t.Errorf("after step %d, whether they are retired is %s, want %s", i, got, c.want)
		}
	}
}

func TestAMemberThatStaysIdleIsRetired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pool[*member]
		early := addIdle(&p, 1)[0]
		time.Sleep(longestIdle / 2)
		late := addIdle(&p, 1)[0]
		time.Sleep(longestIdle/2 + time.Second)
		if !early.isRetired.Load() || late.isRetired.Load() {
			t.Errorf("the early one is retired: %t; the late one: %t", early.isRetired.Load(), late.isRetired.Load())
		}
		time.Sleep(longestIdle/2 + expiryInterval)
		if !late.isRetired.Load() {
			t.Error("the late one is never retired")
		}
	})
}
