//go:build unix

package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/simsweep/simsweep/internal/testing/devcluster"
	"github.com/simsweep/simsweep/internal/testing/studytest"
)

// A listener runs a live study on this machine, against a NATS server of its own.
type listener struct {
	*user
	server *devcluster.Process
	data   string // the server's folder
	js     jetstream.JetStream
}

// newListener starts the server with the given configuration. If that has users, they are admin and reader.
func newListener(t *testing.T, configuration string, stages int) *listener {
	t.Parallel()
	c := devcluster.ForTest(t)
	u := newUser(t).with("NATS_URL=nats://reader:r@" + c.NATSAddress)
	u.write("nats.conf", configuration)
	u.write("study.yaml", fmt.Sprintf("{model: quadratic, data: {subject: shop.xi, stages: %d}}", stages))
	c.NATS.Args = append(c.NATS.Args, "-c", filepath.Join(u.dir, "nats.conf"))
	studytest.Must(t, c.NATS.Start(t.Context()))
	conn, err := nats.Connect("nats://admin:a@"+c.NATSAddress, nats.MaxReconnects(-1), nats.ReconnectWait(50*time.Millisecond))
	studytest.Must(t, err)
	t.Cleanup(conn.Close)
	js, err := jetstream.New(conn)
	studytest.Must(t, err)
	return &listener{user: u, server: c.NATS, data: filepath.Join(c.Dir, "nats"), js: js}
}

var shared, alone = []string{"shop.>"}, []string{"shop.xi"}

func (l *listener) stream(config jetstream.StreamConfig) jetstream.Stream {
	config.Name = "theirs"
	stream, err := l.js.CreateOrUpdateStream(l.t.Context(), config)
	studytest.Must(l.t, err)
	return stream
}

func (l *listener) publish(subject string, values ...int) {
	for _, v := range values {
		_, err := l.js.Publish(l.t.Context(), subject, fmt.Appendf(nil, `{"xi": %d}`, v))
		studytest.Must(l.t, err)
	}
}

// readUntil runs the study until it has so many stages, and then stops it.
func (l *listener) readUntil(stages int) {
	running := l.background("run", "study.yaml")
	studytest.Await(l.t, "the study to start", func() bool { return l.glob("study/live/*") != nil })
	studytest.Await(l.t, "the stages to be read", func() bool {
		return strings.Contains(l.submit("status", "study").stdout, fmt.Sprintf("xi: %d stage", stages))
	})
	running.Signal(os.Interrupt)
	<-running.Exited()
}

func (l *listener) hasRead(want string) {
	l.t.Helper()
	if got := strings.Join(l.columnOf("study", "live", "xi"), " "); got != want {
		l.t.Errorf("it read %s, want %s", got, want)
	}
}

// restart stops the server, does something to its data, and starts it again.
func (l *listener) restart(meanwhile func() error) {
	l.server.Stop(time.Minute)
	studytest.Must(l.t, meanwhile())
	studytest.Must(l.t, l.server.Start(l.t.Context()))
	studytest.Await(l.t, "the connection", func() bool {
		_, err := l.js.AccountInfo(l.t.Context())
		return err == nil
	})
}

func TestStreamsThatCouldLoseMessagesUnnoticedAreRefused(t *testing.T) {
	l := newListener(t, "", 2)
	l.write("data.csv", "xi\n1\n")
	for want, config := range map[string]jetstream.StreamConfig{
		"work-queue retention": {Subjects: alone, Retention: jetstream.WorkQueuePolicy},
		"interest retention":   {Subjects: alone, Retention: jetstream.InterestPolicy},
		"max_msgs_per_subject": {Subjects: shared, MaxMsgsPerSubject: 2},
	} {
		l.stream(config)
		l.fail(1, "run", "study.yaml").says(t, "could be lost unnoticed", want)
		l.fail(1, "feed", "data.csv", "--subject", "shop.xi").says(t, want)
		studytest.Must(t, l.js.DeleteStream(t.Context(), "theirs"))
	}
	if stored := l.glob("study/*"); stored != nil {
		t.Errorf("it stored %s", stored)
	}
}

func TestLossesFromASharedStreamAreToldOf(t *testing.T) {
	for name, limit := range map[string]jetstream.StreamConfig{
		"from its middle": {Subjects: shared, MaxMsgsPerSubject: 2}, "from its start": {Subjects: shared, MaxMsgs: 2},
	} {
		t.Run(name, func(t *testing.T) {
			l := newListener(t, "", 3)
			l.stream(jetstream.StreamConfig{Subjects: shared})
			l.publish("shop.other", 0)
			l.publish("shop.xi", 1)
			l.readUntil(1)
			l.stream(limit)
			l.publish("shop.xi", 2, 3, 4, 5, 6)
			l.submit("run", "study.yaml").says(t, "Warning: live data may have been lost")
			l.submit("status", "study").says(t, "may have been lost")
			l.hasRead("1 5 6")
		})
	}
}

func TestAMessageRemovedUnreadStopsTheStudy(t *testing.T) {
	l := newListener(t, "", 3)
	stream := l.stream(jetstream.StreamConfig{Subjects: alone})
	l.publish("shop.xi", 1)
	l.readUntil(1)
	l.publish("shop.xi", 2, 3, 4)
	studytest.Must(t, stream.DeleteMsg(t.Context(), 3))
	l.fail(1, "run", "study.yaml").says(t, "dropped messages 3 to 3")
	l.hasRead("1 2")
}

func TestWhatWentBeforeOrWasAnothersIsNoLoss(t *testing.T) {
	t.Run("a busy stream at its limit", func(t *testing.T) {
		l := newListener(t, "", 3)
		l.stream(jetstream.StreamConfig{Subjects: shared, MaxMsgs: 5})
		l.publish("shop.other", slices.Repeat([]int{0}, 20)...)
		l.publish("shop.xi", 1)
		l.readUntil(1)
		l.publish("shop.other", slices.Repeat([]int{0}, 20)...)
		l.publish("shop.xi", 2, 3)
		l.submit("run", "study.yaml")
		l.hasRead("1 2 3")
	})
	t.Run("a message removed before the study", func(t *testing.T) {
		l := newListener(t, "", 3)
		stream := l.stream(jetstream.StreamConfig{Subjects: alone, MaxMsgs: 4})
		l.publish("shop.xi", 1, 2, 3, 4, 5, 6)
		studytest.Must(t, stream.DeleteMsg(t.Context(), 4))
		if out := l.submit("run", "study.yaml").stdout; strings.Contains(out, "lost") {
			t.Error(out)
		}
		l.hasRead("3 5 6")
	})
}

func TestARestoredBackupStopsTheStudy(t *testing.T) {
	for name, later := range map[string][]int{"as it was": nil, "and grown again": {7, 8, 9}} {
		t.Run(name, func(t *testing.T) {
			l := newListener(t, "", 5)
			l.stream(jetstream.StreamConfig{Subjects: alone})
			l.publish("shop.xi", 1, 2)
			backup := filepath.Join(l.dir, "backup")
			l.restart(func() error { return os.CopyFS(backup, os.DirFS(l.data)) })
			l.publish("shop.xi", 3)
			l.readUntil(3)
			l.restart(func() error { return errors.Join(os.RemoveAll(l.data), os.CopyFS(l.data, os.DirFS(backup))) })
			l.publish("shop.xi", later...)
			l.fail(1, "run", "study.yaml").says(t, "restored from a backup")
			l.hasRead("1 2 3")
		})
	}
}

func TestFilesThatBeginAlikeAreFedWhole(t *testing.T) {
	l := newListener(t, "", 5)
	feed := func(rows string) outcome {
		l.write("today.csv", "xi\n"+rows)
		return l.submit("feed", "today.csv", "--subject", "shop.xi")
	}
	feed("3\n5\n")
	feed("3\n7\n").says(t, "counts as new data")
	feed("3\n5\n").says(t, "already had 2")
	feed("3\n7\n9\n").says(t, "already had 2")
	l.submit("run", "study.yaml")
	l.hasRead("3 5 3 7 9")
}

func TestAStrictAccount(t *testing.T) {
	l := newListener(t, `accounts: {shop: {
		jetstream: {max_bytes_required: true, max_file: 100MB, max_mem: 10MB}
		users: [{user: admin, password: a}, {user: reader, password: r, permissions: {publish: {deny: "simsweep.decisions.>"}}}]
	}}`, 2)
	l.write("data.csv", "xi\n1\n2\n")
	feed := []string{"feed", "data.csv", "--subject", "shop.xi"}
	l.with("NATS_REPLICAS=3").fail(1, feed...).says(t, "replicas") // which one server cannot give
	l.with("NATS_STREAM_MIB=lots").fail(1, feed...).says(t, "NATS_STREAM_MIB")
	l.submit(feed...)
	l.submit("run", "study.yaml").says(t, "decisions were not published")
	for info := range l.js.ListStreams(t.Context()).Info() {
		if info.Config.MaxBytes != 64<<20 {
			t.Errorf("the stream may take %d bytes", info.Config.MaxBytes)
		}
	}
	l.hasRead("1 2")
}
