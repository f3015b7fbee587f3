package artifact

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/simsweep/simsweep/internal/part"
	"github.com/simsweep/simsweep/internal/record"
	"github.com/simsweep/simsweep/internal/simulator/paths"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A rig makes attempts at one simulation, whose restart files are called state and mesh.
type rig struct {
	t     *testing.T
	study *record.Study
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	return &rig{t: t, study: studytest.Run(t, "{model: response, method: simulate, replications: 1}").Study}
}

// attempt returns the saver of a new attempt, in a new folder.
func (r *rig) attempt(fallBack bool) *Saver {
	store := r.study.Artifacts(0)
	s := &Saver{
		Restart: Restart{Files: []string{"state", "mesh"}, Every: time.Millisecond},
		Store:   store, ID: store.Identify(part.Origin{Replication: 1, Step: 1}, nil),
		Dir: paths.Resolved(r.t.TempDir()), Spare: r.t.TempDir(), Tell: func(string) {},
	}
	must(r.t, s.Restore(r.t.Context(), fallBack))
	s.pace = newPace(s.Every)
	return s
}

// save has an attempt write its state, and stores that.
func (r *rig) save(s *Saver, state string) {
	write(r.t, s.Dir, "state", state)
	must(r.t, s.storeWhenWhole(r.t.Context(), r.t.Context(), new(time.Time)))
}

// want checks the state with which the next attempt begins. It is "" for none.
func (r *rig) want(fallBack bool, state string) {
	r.t.Helper()
	if got, _ := os.ReadFile(filepath.Join(r.attempt(fallBack).Dir, "state")); string(got) != state {
		r.t.Errorf("the next attempt begins with %q, want %q", got, state)
	}
}

// beginWriting leaves an attempt's state half written, and open.
func (r *rig) beginWriting(s *Saver) *os.File {
	file, err := os.Create(filepath.Join(s.Dir, "state"))
	must(r.t, err)
	_, err = io.WriteString(file, "half")
	must(r.t, err)
	return file
}

// looksInVain lets the saver look for whole files several times over, and checks that it stores none.
func (r *rig) looksInVain(s *Saver) {
	r.t.Helper()
	looking, cancel := context.WithTimeout(r.t.Context(), 10*shortestQuiet)
	defer cancel()
	if s.storeWhenWhole(looking, r.t.Context(), new(time.Time)) == nil {
		r.t.Error("it has stored the files")
	}
}

func TestTheStoreKeepsTheLatestGenerationAndTheOneThatLedToIt(t *testing.T) {
	r := newRig(t)
	first := r.attempt(false)
	r.save(first, "1")
	r.want(true, "")
	r.save(first, "22")
	r.save(first, "bad")
	r.want(false, "bad")
	r.want(true, "22")

	if !r.attempt(false).IsSuspect() || first.IsSuspect() {
		t.Error("only an attempt that has not got beyond the latest generation is suspect")
	}
	second := r.attempt(true)
	r.save(second, "4444")
	r.want(false, "4444")
	r.want(true, "22")
	if left, _ := second.Store.Generations(t.Context(), second.ID); !slices.Equal(left, []int{2, 4}) {
		t.Errorf("the store has the generations %d", left)
	}

	var spent record.Spent
	second.MarkSpent(record.WithSpent(t.Context(), &spent))
	r.want(false, "4444")
	must(t, r.study.Remove(t.Context(), spent.Keys()...))
	r.want(false, "")
}

func TestADamagedGenerationIsPassedOver(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	r.save(s, "good")
	r.save(s, "damaged")
	objects, _ := filepath.Glob(filepath.Join(r.study.Location(), "restarts", "*"))
	content, err := os.ReadFile(objects[1])
	must(t, err)
	must(t, os.WriteFile(objects[1], []byte(strings.Replace(string(content), "damaged", "dXmaged", 1)), 0o600))
	r.want(false, "good")
}

func TestAFileThatIsBeingWrittenIsNotStoredHoweverStillItIs(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	r.save(s, "good one")
	file := r.beginWriting(s)
	r.looksInVain(s)
	r.want(false, "good one")

	_, err := io.WriteString(file, " and half")
	must(t, err)
	must(t, file.Close())
	must(t, s.storeWhenWhole(t.Context(), t.Context(), new(time.Time)))
	r.want(false, "half and half")
}

func TestAFileThatIsKeptOpenIsStoredOnceItHasBeenWrittenAnewToItsEnd(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	r.save(s, "good one")
	file := r.beginWriting(s)
	defer func() { must(t, file.Close()) }()
	writeFrom := func(position int64, content string) {
		_, err := file.Seek(position, io.SeekStart)
		must(t, err)
		_, err = io.WriteString(file, content)
		must(t, err)
		s.look(t.Context(), shortestQuiet)
	}
	writeFrom(4, " and")
	writeFrom(8, " more") // So far this may be one slow write.
	r.looksInVain(s)
	writeFrom(0, "HALF")
	r.looksInVain(s)
	writeFrom(4, " AND MORE")
	must(t, s.storeWhenWhole(t.Context(), t.Context(), new(time.Time)))
	r.want(false, "HALF AND MORE")

	must(t, file.Truncate(0))
	writeFrom(0, "cut")
	r.looksInVain(s)
	r.want(false, "HALF AND MORE")
}

func TestOnlyTheWholeFileOfAProgramThatNeverRestsIsCopiedWhileItIsHeld(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	s.HoldStill = func(meanwhile func()) { meanwhile() }
	writeState := func(content string) {
		write(t, s.Dir, "state", content)
		s.habits.noteLook(Find(s.Dir, s.Files), false)
	}
	wantCopy := func(what string, want bool) {
		t.Helper()
		if got := s.copyWhileHeld(t.Context(), filepath.Join(s.Spare, "copy")) != nil; got != want {
			t.Errorf("%s is copied: %t", what, got)
		}
	}
	for length := range 2 * keptLengths {
		writeState(strings.Repeat("x", length))
	}
	wantCopy("a file that only grows", false)
	for range keptLengths {
		writeState("whole")
		writeState("who")
	}
	wantCopy("a file between two goes", false)
	file := r.beginWriting(s)
	_, err := io.WriteString(file, "!")
	must(t, err)
	wantCopy("an open file", false)
	must(t, file.Close())
	wantCopy("a whole file", true)
	write(t, s.Dir, "mesh", "mesh")
	wantCopy("one of two files", false)
}

func TestRestartFilesThatAreNeverWrittenAreWarnedOf(t *testing.T) {
	dir := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		var told []string
		s := &Saver{
			Restart: Restart{Files: []string{"state"}, Every: 10 * time.Minute},
			Dir:     dir, Spare: dir, Tell: func(notice string) { told = append(told, notice) },
		}
		s.Watch(t.Context())
		time.Sleep(time.Hour) // The clock is the test's own.
		must(t, s.End(t.Context(), &Stop{InTime: true, Succeeded: true}))
		if len(told) == 0 || !strings.Contains(told[0], `none of the restart files ["state"]`) || s.hasStored {
			t.Errorf("it has told %q", told)
		}
	})
}

func TestASetThatHasLostAFileIsNotStored(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	write(t, s.Dir, "mesh", "mesh")
	r.save(s, "good one")
	must(t, os.Remove(filepath.Join(s.Dir, "mesh")))
	write(t, s.Dir, "state", "next")
	r.looksInVain(s)
	r.want(false, "good one")
}

func TestTheFilesOfAStoppedProgramAreStoredOnlyIfTheyAreSurelyWhole(t *testing.T) {
	const good, last = "good one", "last"
	diesWriting := func(r *rig, s *Saver) {
		file := r.beginWriting(s)
		s.BeforeSignal()
		must(r.t, file.Close())
	}
	handles := func(r *rig, s *Saver) {
		s.BeforeSignal()
		write(r.t, s.Dir, "state", last)
	}
	writesOnSignal := func(contents ...string) func(*rig, *Saver) {
		return func(r *rig, s *Saver) {
			s.BeforeSignal()
			for i, content := range contents {
				write(r.t, s.Dir, s.Files[i], content)
			}
		}
	}
	diesBetweenWrites := func(r *rig, s *Saver) {
		write(r.t, s.Dir, "state", last)
		s.BeforeSignal()
	}
	diesAtRest := func(r *rig, s *Saver) {
		write(r.t, s.Dir, "state", last)
		s.look(r.t.Context(), shortestQuiet)
		s.BeforeSignal()
	}
	// A batch system's signal kills it in a pause of a slow write, just before ours is sent.
	diesFirst := func(r *rig, s *Saver) {
		file := r.beginWriting(s)
		s.look(r.t.Context(), shortestQuiet)
		must(r.t, file.Close())
		must(r.t, os.Chtimes(file.Name(), time.Time{}, time.Now().Add(-time.Hour)))
		s.BeforeSignal()
	}
	finishesWriting := func(r *rig, s *Saver) {
		file := r.beginWriting(s)
		s.BeforeSignal()
		_, err := io.WriteString(file, " and half")
		must(r.t, errors.Join(err, file.Close()))
	}
	unsignalled := func(r *rig, s *Saver) { write(r.t, s.Dir, "state", last) }
	ofSignal, succeeded := Stop{InTime: true, OfSignal: true}, Stop{InTime: true, Succeeded: true}
	for name, c := range map[string]struct {
		program func(*rig, *Saver)
		stop    Stop
		want    string
	}{
		"dies as it writes":                 {diesWriting, ofSignal, good},
		"exits with 0 as it writes":         {diesWriting, succeeded, good},
		"finishes its write":                {finishesWriting, succeeded, "half and half"},
		"dies between two writes":           {diesBetweenWrites, ofSignal, good},
		"dies at rest":                      {diesAtRest, ofSignal, last},
		"ignores it at rest, and is killed": {diesAtRest, Stop{}, last},
		"handles it, and raises it again":   {handles, ofSignal, last},
		"fails as it handles it":            {handles, Stop{InTime: true}, good},
		"saves, and exits with 1":           {writesOnSignal("whole again", "mesh"), Stop{InTime: true}, "whole again"},
		"fails before its second file":      {writesOnSignal("whole again"), Stop{InTime: true}, good},
		"fails within a file":               {writesOnSignal("cut", "mesh"), Stop{InTime: true}, good},
		"outlasts its grace":                {handles, Stop{}, good},
		"dies of another's signal":          {unsignalled, ofSignal, good},
		"dies of it just before ours":       {diesFirst, ofSignal, good},
		"handles another's signal":          {unsignalled, succeeded, last},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			s := r.attempt(false)
			r.save(s, good)
			c.program(r, s)
			must(t, s.End(t.Context(), &c.stop))
			r.want(false, c.want)
		})
	}
}

func TestEachGenerationStartsANewCountOfDeaths(t *testing.T) {
	r := newRig(t)
	s := r.attempt(false)
	for _, state := range []string{"1", "22", "333"} {
		progress, err := r.study.RestartProgress(t.Context(), r.study.Blocks[0])
		must(t, err)
		task := record.Task{Claim: 1, Progress: progress}
		if deaths, err := r.study.Begun(t.Context(), task); deaths != 0 || err != nil {
			t.Errorf("before the state %s, it counts %d deaths: %v", state, deaths, err)
		}
		must(t, r.study.SetBegun(t.Context(), task, 7))
		if again, _ := r.study.RestartProgress(t.Context(), r.study.Blocks[0]); again != progress {
			t.Errorf("with no progress, %q has become %q", progress, again)
		}
		r.save(s, state)
	}
}
