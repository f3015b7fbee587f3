package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/simsweep/simsweep/internal/stall"
	"github.com/simsweep/simsweep/internal/stream/timed"
	"github.com/simsweep/simsweep/internal/text"
)

// A Bus is a connection to NATS, which reconnects for as long as it is open. It carries live data to studies, their
// decisions to the user, and simulated data between workers. This file has the connection and what those uses share.
type Bus struct {
	conn      *nats.Conn
	js        *timed.Client
	where     string                 // where is the server's URL without credentials, for messages.
	responder atomic.Pointer[string] // responder is the subject of the worker that last sent us simulated data.
	streams   streamSettings
	denied    atomic.Bool // The server has refused something for lack of permission.
	muted     atomic.Bool // The server has refused a run's decision for lack of permission.
}

// Connect connects to NATS. It takes a credentials file and TLS files from
// NATS_CREDS, NATS_CA, NATS_CERT and NATS_KEY.
func Connect(ctx context.Context, url string) (*Bus, error) {
	var options []nats.Option
	if file := os.Getenv("NATS_CREDS"); file != "" {
		options = append(options, nats.UserCredentials(file))
	}
	if file := os.Getenv("NATS_CA"); file != "" {
		options = append(options, nats.RootCAs(file))
	}
	if file := os.Getenv("NATS_CERT"); file != "" {
		options = append(options, nats.ClientCert(file, os.Getenv("NATS_KEY")))
	}
	return ConnectWith(ctx, url, options...)
}

// ConnectWith is [Connect] for a caller that has the credentials and the settings of TLS, and gives them as options.
func ConnectWith(ctx context.Context, url string, access ...nats.Option) (*Bus, error) {
	// These are the operator's settings for any JetStream stream that this process has to create.
	streams, err := readStreamSettings()
	if err != nil {
		return nil, err
	}
	b := &Bus{where: text.Redact(url), streams: streams}
	options := []nats.Option{
		// With -1 there is no limit on the attempts to reconnect.
		nats.Name("simsweep"), nats.Timeout(3 * time.Second), nats.MaxReconnects(-1),
		nats.ReconnectWait(250 * time.Millisecond),
		// A connection that has gone silent is replaced after two pings without an answer.
		nats.PingInterval(timed.Patience),
		// A write that blocks holds the connection's lock, and with it every request, whatever its deadline.
		nats.FlusherTimeout(timed.Patience), nats.ReconnectOnFlusherError(),
		// The client would otherwise stop reconnecting for good once the server had twice refused its credentials.
		nats.IgnoreAuthErrorAbort(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { b.noteDenial(err) }),
	}
	b.conn, err = nats.Connect(url, append(options, access...)...)
	if err != nil {
		if strings.Contains(err.Error(), "parse ") { // An error in parsing the URL would quote its password.
			err = errors.New("the address is malformed")
		}
		return nil, fmt.Errorf("cannot reach NATS at %s: %w", b.where, err)
	}
	b.js, err = timed.New(b.conn, b.service())
	if err == nil {
		err = b.Check(ctx)
	}
	if err != nil {
		b.conn.Close()
		return nil, err
	}
	return b, nil
}

// noteDenial records whether an error is a refusal for lack of permission. NATS does not fail the call that publishes a
// forbidden message. It reports the refusal later, as an error of the connection. Neither refusal need be fatal: a
// feeder can do without reading its stream, and a study without publishing its decisions.
func (b *Bus) noteDenial(err error) {
	if errors.Is(err, nats.ErrPermissionViolation) {
		b.denied.Store(true)
		// The error quotes the refused subject, and those of runs' decisions all have this prefix.
		if strings.Contains(err.Error(), `"`+decisionSubjects) {
			b.muted.Store(true)
		}
	}
}

// Check reports whether JetStream answers.
func (b *Bus) Check(ctx context.Context) error {
	if !b.conn.IsConnected() {
		return b.outage(nats.ErrDisconnected)
	}
	return b.outage(b.js.Ping(ctx))
}

// OnMessage calls f whenever a message is published on a subject, until the bus closes. A command that follows a live
// study uses it to wake up when data comes.
func (b *Bus) OnMessage(subject string, f func()) error {
	_, err := b.conn.Subscribe(subject, func(*nats.Msg) { f() })
	return b.outage(err)
}

// Close sends what is buffered, and disconnects.
func (b *Bus) Close() {
	if b.conn.IsConnected() {
		_ = b.conn.FlushTimeout(time.Second)
	}
	b.conn.Close()
}

// service names the server in errors.
func (b *Bus) service() string { return "NATS at " + b.where }

// outage adds the server's name to an error that lacks it. It leaves nil as it is.
func (b *Bus) outage(err error) error {
	// The error of a request that got no answer names its service already.
	if _, named := errors.AsType[*stall.Error](err); named || err == nil {
		return err
	}
	return fmt.Errorf("%s: %w", b.service(), err)
}

// subjectPattern matches a NATS subject that has no wildcard.
var subjectPattern = regexp.MustCompile(`^[A-Za-z0-9][\w-]*(\.[\w-]+)*$`)

// CheckSubject says why live data cannot use a subject, or returns "".
func CheckSubject(subject string) string {
	const maxLength = 200
	switch {
	case len(subject) > maxLength || !subjectPattern.MatchString(subject):
		return "must be words of letters, digits, - and _ joined by dots, with no wildcard"
	case strings.HasPrefix(subject, "simsweep."):
		return "must not start with simsweep., which the workers use"
	}
	return ""
}

// messageNumbers is the most float64s that are put in a message of simulated data.
// They take 256 KiB, which is a quarter of NATS's default limit.
const messageNumbers = 1 << 15

// encode returns the body of a message of simulated data: the numbers as little-endian float64s.
func encode(values []float64) []byte {
	data := make([]byte, 0, 8*len(values))
	for _, v := range values {
		data = binary.LittleEndian.AppendUint64(data, math.Float64bits(v))
	}
	return data
}

// decode reverses encode, and fails unless the message holds exactly want numbers.
func decode(data []byte, want int) ([]float64, error) {
	if len(data) != 8*want {
		return nil, fmt.Errorf("a message has %d bytes of data instead of %d", len(data), 8*want)
	}
	values := make([]float64, want)
	_, err := binary.Decode(data, binary.LittleEndian, values)
	return values, err
}
